//! Chooses the member of a zip archive to read, by the setting `layer`, the members' names and
//! what is in them.

use crate::formats::error::ReadError;
use crate::formats::file_names::{AMBIGUOUS, SINGLE_LAYER, is_data};
use crate::formats::packed::{Archive, Member};
use crate::formats::read::fields::choose_layer;
use crate::formats::read::job::{Job, ReadResult};
use crate::formats::read::probe::{MAX_PROBED, ONLY_ONE, layers_with_coordinates, read_chosen};
use crate::model::listing;

/// The files of which a GTFS feed has at least one beside its `stops.txt`.
const GTFS_FILES: [&str; 4] = ["agency.txt", "routes.txt", "trips.txt", "stop_times.txt"];

/// Calls `read_member` on the member that `layer` names, or on the only one that has features. It
/// is given what is left of `layer`, to choose within the member.
pub fn read(
    job: &Job<'_>,
    archive: &Archive<'_>,
    layer: Option<&str>,
    read_member: impl Fn(&Job<'_>, &Member, Option<&str>) -> ReadResult,
) -> ReadResult {
    refuse_other_formats(archive)?;
    let members = candidates(archive)?;
    if let Some(layer) = layer {
        let (member, within) = named(archive, &members, layer)?;
        return read_member(job, member, within);
    }
    let read_only = |member: &Member, reason| {
        read_chosen(job, "member", &member.name, reason, || read_member(job, member, None))
    };
    if let Some(stops) = gtfs_stops(archive) {
        return read_only(stops, "the file is a GTFS feed");
    }
    let probe = |members: &[&Member]| match members.len() {
        count @ ..=MAX_PROBED => {
            layers_with_coordinates(job, count, |job, index| read_member(job, members[index], None))
        }
        _ => Ok(vec![0, 1]),
    };
    let refusal = match members[..] {
        [only] => match read_member(job, only, None) {
            Err(error) if error.is_lack_of_features() => error,
            outcome => return outcome,
        },
        _ => {
            let names = listing(members.iter().map(|member| member.name.as_str()));
            let several = ReadError::SeveralLayers { kind: "member", names };
            match probe(&members)?[..] {
                [] => several,
                [index] => return read_only(members[index], ONLY_ONE),
                _ => return Err(several),
            }
        }
    };
    // The likely members have no coordinates, so the data may have the ending of a note.
    let is_untried = |member: &&Member| {
        member.has_ending(AMBIGUOUS) && !members.iter().any(|tried| tried.name == member.name)
    };
    let others: Vec<&Member> = archive.members.iter().filter(is_untried).collect();
    match probe(&others)?[..] {
        [index] => read_only(others[index], ONLY_ONE),
        _ => Err(refusal),
    }
}

/// The member that `layer` names, and the layer within it if it names one too.
///
/// A member may be named with or without its folders and its ending. Its whole name may be
/// followed by a `/` and a layer within it.
fn named<'a, 'l>(
    archive: &'a Archive<'_>,
    members: &[&'a Member],
    layer: &'l str,
) -> Result<(&'a Member, Option<&'l str>), ReadError> {
    for member in archive.members.iter() {
        if let Some(within) =
            layer.strip_prefix(&member.name).and_then(|rest| rest.strip_prefix('/'))
        {
            return Ok((member, Some(within)));
        }
    }
    if let Some(note) = archive.find(layer).filter(|member| member.has_ending(AMBIGUOUS)) {
        return Ok((note, None));
    }
    if let [member] = members
        && !member.has_ending(SINGLE_LAYER)
    {
        return Ok((member, Some(layer).filter(|&layer| layer != member.name)));
    }
    let named: Vec<_> = members.iter().filter(|member| has_short_name(member, layer)).collect();
    if let [member] = named[..] {
        return Ok((member, None));
    }
    let names = members.iter().map(|member| member.name.as_str());
    Ok((members[choose_layer("member", Some(layer), names)?], None))
}

/// The stops of the only timetable in the archive, if it is one. A feed's other file with
/// coordinates, `shapes.txt`, has only the vertices of its routes.
fn gtfs_stops<'a>(archive: &'a Archive<'_>) -> Option<&'a Member> {
    let is_stops = |member: &&Member| member.file_name().eq_ignore_ascii_case("stops.txt");
    let mut all_stops = archive.members.iter().filter(is_stops);
    let stops = all_stops.next().filter(|_| all_stops.next().is_none())?;
    let folder = stops.name.strip_suffix(stops.file_name())?;
    let has = |name: &&str| archive.find(&format!("{folder}{name}")).is_some();
    GTFS_FILES.iter().any(has).then_some(stops)
}

/// Refuses, by name, the formats that are zip archives and are not read.
fn refuse_other_formats(archive: &Archive<'_>) -> Result<(), ReadError> {
    let has = |name| archive.find(name).is_some();
    let format = if has("xl/workbook.bin") {
        "a binary xlsb workbook"
    } else if has("META-INF/manifest.xml") {
        "an OpenDocument file"
    } else if has("[Content_Types].xml") {
        "an Office document other than a workbook"
    } else if archive.members.iter().any(|member| member.has_ending(&["gdbtable"])) {
        "an Esri file geodatabase"
    } else {
        return Ok(());
    };
    Err(ReadError::Unsupported(format))
}

/// The members that may be the data, of which there is at least one.
fn candidates<'a>(archive: &'a Archive<'_>) -> Result<Vec<&'a Member>, ReadError> {
    let mut members: Vec<_> =
        archive.members.iter().filter(|member| is_data(&member.name)).collect();
    // GDAL's KMZ has a file for each layer, and a main one that only links to them.
    if members.len() > 1
        && let Some(main) = archive.find("doc.kml")
        && memchr::memmem::find(&archive.unpack(main)?, b"Placemark").is_none()
    {
        members.retain(|member| member.name != main.name);
    }
    if members.is_empty() {
        members.extend(archive.members.iter().filter(|member| member.has_ending(AMBIGUOUS)));
    }
    if !members.is_empty() {
        return Ok(members);
    }
    match &archive.members[..] {
        [only] => Ok(vec![only]),
        _ => Err(ReadError::Unsupported("a zip archive with no file of a known kind in it")),
    }
}

/// Whether `name` is the member's name without its folders, its ending, or both.
fn has_short_name(member: &Member, name: &str) -> bool {
    let stem = member.stem();
    let file_stem = stem.rsplit('/').next().unwrap_or(stem);
    [member.file_name(), stem, file_stem].iter().any(|short| short.eq_ignore_ascii_case(name))
}
