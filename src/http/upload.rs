//! Uploads, as a body or in a form. They are streamed to disk, never held in memory. In place of a
//! file, a request can name a source for the server to read.

use std::fs::File;
use std::path::Path;

use axum::body::Bytes;
use axum::extract::multipart::Field;
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::header;
use axum::http::request::Parts;
use axum::response::Response;
use futures_util::{Stream, StreamExt};
use tokio::io::{AsyncWriteExt, BufWriter};

use super::access::allow_privacy;
use super::body::too_large;
use super::conditions::{awaits_continue, wants_absence};
use super::datasets::{NamePath, check_before_body, submit};
use super::request::{header_text, parameters};
use super::{App, AppState, Problem};
use crate::dataset::{Change, Content, DatasetError, Import, Name, Needs, Terms, Upload};
use crate::formats::{FileSet, NamedFile};
use crate::model::{Settings, excerpt};
use crate::sources::Link;

const WRITE_BUFFER_BYTES: usize = 1 << 20;
const MAX_FORM_PARTS: usize = 100;
const MAX_FORM_VALUE_BYTES: usize = 16 << 10;

pub async fn put(app: AppState, name: NamePath, request: Request) -> Result<Response, Problem> {
    let name = name.map_err(Problem::from).and_then(|name| Ok(Name::new(&name)?));
    receive(&app, Some(name), request).await
}

pub async fn post(app: AppState, request: Request) -> Result<Response, Problem> {
    receive(&app, None, request).await
}

/// What is known of an upload so far.
struct UploadRequest {
    name: Option<Name>,
    must_be_new: bool,
    settings: Settings,
    mentions_privacy: bool,
    source: Option<Link>,
}

impl UploadRequest {
    /// Checks all that can be checked before the body.
    fn new(
        app: &App,
        name: Option<Result<Name, Problem>>,
        request: &Parts,
    ) -> Result<(Self, Upload), Problem> {
        app.allow_write(request)?;
        let must_be_new = name.is_none();
        let mut asked = Self {
            name: name.transpose()?,
            must_be_new,
            settings: Settings::default(),
            mentions_privacy: false,
            source: None,
        };
        for (name, value) in parameters(&request.uri) {
            asked.set(app, &name, &value)?;
        }
        let length = header_text(&request.headers, header::CONTENT_LENGTH);
        check_size(app, length.and_then(|length| length.parse().ok()).unwrap_or(0))?;
        Ok((asked, app.datasets.importer.start_upload()?))
    }

    /// Takes one parameter of the URL, or one part of the form.
    fn set(&mut self, app: &App, name: &str, value: &str) -> Result<(), Problem> {
        match name {
            "name" if self.must_be_new && value.is_empty() => {}
            "name" if self.must_be_new => {
                app.datasets.importer.check_free(self.name.insert(Name::new(value)?))?
            }
            "source" => {
                let link = app.datasets.sources.requested(value).map_err(DatasetError::from)?;
                self.source = Some(link);
            }
            _ => self.settings.set(name, Some(value))?,
        }
        self.mentions_privacy |= name == "private";
        if name == "k" {
            app.datasets.limits.check_k(self.settings.k)?;
        }
        allow_privacy(&app.site, &self.settings)
    }

    async fn read_form(
        &mut self,
        app: &App,
        upload: &Upload,
        form: &mut Multipart,
    ) -> Result<(), Problem> {
        let mut files = Vec::<NamedFile>::new();
        let mut first_part = None;
        let mut total_bytes = 0;
        let mut parts = 0;
        while let Some(field) = form.next_field().await? {
            let name = field.name().unwrap_or_default().to_owned();
            parts += 1;
            if parts > MAX_FORM_PARTS {
                return Err(Problem::bad_request(format!(
                    "The form has over {MAX_FORM_PARTS} parts."
                )));
            }
            if name != "file" && field.file_name().is_none() {
                self.set(app, &name, &form_value(field, &name).await?)?;
                continue;
            }
            // Some browsers send a path as a file's name.
            let file_name = field.file_name().unwrap_or_default().rsplit(['/', '\\']).next();
            let file_name = file_name.unwrap_or_default().to_owned();
            if !FileSet::may_hold(&file_name) && (name != "file" || !files.is_empty()) {
                return Err(unexpected_file(&name));
            }
            // The first file is mostly the only one, so it is written straight to where it is kept.
            let file = if files.is_empty() { upload.file()? } else { upload.work_file()? };
            total_bytes = spool(app, file.try_clone()?, field, total_bytes).await?;
            files.push(NamedFile { name: file_name, file });
            first_part.get_or_insert(name);
        }
        let main_name = match (&files[..], first_part.as_deref()) {
            (_, None) if self.source.is_some() => return Ok(()),
            _ if self.source.is_some() => return Err(file_beside_source()),
            (_, None) => {
                return Err(Problem::bad_request("The form has no part named 'file'. Add one."));
            }
            ([only], Some("file")) => only.name.clone(),
            ([_], Some(part)) => return Err(unexpected_file(part)),
            _ => {
                let set = FileSet::of(files).ok_or_else(|| unexpected_file("file"))?;
                let main_name = set.main_name().to_owned();
                upload.replace_with(set).await?;
                main_name
            }
        };
        if self.name.is_none() && !main_name.is_empty() {
            self.name = Some(Name::of_file(Path::new(&main_name))?);
        }
        Ok(())
    }
}

fn file_beside_source() -> Problem {
    Problem::bad_request("A request with source= has no file in its body. Send one or the other.")
}

fn unexpected_file(part: &str) -> Problem {
    Problem::bad_request(format!(
        "The part {} is one file too many, or misnamed. Send one part named 'file', or else the \
         files of one Shapefile, or a GeoPackage and its -wal file.",
        excerpt(part)
    ))
}

/// Takes an upload and submits it. `name` is that of the URL, where a `POST` has none.
async fn receive(
    app: &App,
    name: Option<Result<Name, Problem>>,
    request: Request,
) -> Result<Response, Problem> {
    let (request, body) = request.into_parts();
    let (mut asked, upload) = UploadRequest::new(app, name, &request)?;
    if let Some(name) = asked.name.as_ref().filter(|_| awaits_continue(&request.headers)) {
        check_before_body(app, name, Needs::Nothing, &request.headers).await?;
    }
    let content_type = header_text(&request.headers, header::CONTENT_TYPE).unwrap_or_default();
    let is_form = content_type.to_ascii_lowercase().starts_with("multipart/form-data");
    if asked.source.is_some() && !is_form {
        let mut chunks = body.into_data_stream();
        while let Some(chunk) = chunks.next().await {
            if !chunk?.is_empty() {
                return Err(file_beside_source());
            }
        }
    } else if is_form || asked.must_be_new {
        let mut form =
            Multipart::from_request(Request::from_parts(request.clone(), body), &()).await?;
        asked.read_form(app, &upload, &mut form).await?;
    } else {
        spool(app, upload.file()?, body.into_data_stream(), 0).await?;
    }
    let UploadRequest { name, must_be_new, settings, mentions_privacy, source } = asked;
    settings.check()?;
    let name = match (name, &source) {
        (Some(name), _) => name,
        (None, Some(link)) => Name::of_source(link)?,
        (None, None) => {
            return Err(Problem::bad_request("The file has no name. Add a part 'name'."));
        }
    };
    let terms = Terms {
        settings,
        must_be_new: must_be_new || wants_absence(&request.headers),
        keeps_privacy: !mentions_privacy,
    };
    let content = match source {
        Some(link) => {
            // The import of a source takes a permit of its own.
            drop(upload);
            Content::Link(link)
        }
        None => Content::Upload(upload),
    };
    let import = Import { content, terms };
    submit(app, &name, Change::Import(Box::new(import)), &request.headers).await
}

fn check_size(app: &App, bytes: u64) -> Result<(), Problem> {
    let limit = app.site.max_upload_bytes;
    if bytes <= limit { Ok(()) } else { Err(too_large(limit, "max_upload_size")) }
}

/// Writes the chunks to `file`. Returns their size added to the `total` of the files before, which
/// may reach `max_upload_size`.
async fn spool<E: Into<Problem>>(
    app: &App,
    file: File,
    mut stream: impl Stream<Item = Result<Bytes, E>> + Unpin,
    mut total: u64,
) -> Result<u64, Problem> {
    let mut writer = BufWriter::with_capacity(WRITE_BUFFER_BYTES, tokio::fs::File::from(file));
    while let Some(chunk) = stream.next().await {
        let chunk = chunk.map_err(Into::into)?;
        total += chunk.len() as u64;
        check_size(app, total)?;
        writer.write_all(&chunk).await?;
    }
    writer.flush().await?;
    Ok(total)
}

async fn form_value(mut field: Field<'_>, name: &str) -> Result<String, Problem> {
    let mut value = Vec::new();
    while let Some(chunk) = field.chunk().await? {
        value.extend(chunk);
        if value.len() > MAX_FORM_VALUE_BYTES {
            let detail = format!(
                "The part {} is too long for a setting. Name the file's part 'file'.",
                excerpt(name)
            );
            return Err(Problem::bad_request(detail));
        }
    }
    Ok(String::from_utf8_lossy(&value).into_owned())
}
