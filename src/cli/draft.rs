//! An output file that has no name until it is whole, so that Ctrl-C leaves nothing behind.

use std::fs::File;
use std::io::{self, Seek};
use std::path::Path;

/// Gives the nameless file `draft` the name `output`, in place of any file that has it. `dir` is the
/// folder of both.
pub fn publish(draft: &File, dir: &Path, output: &Path) -> io::Result<()> {
    // A link cannot replace a file, so it gets a name of its own first.
    let builder = tempfile::Builder::new();
    let linked = builder.make_in(dir, |path| link(draft, path));
    let named = match linked {
        Ok(linked) => linked.into_temp_path(),
        Err(_) => copy(draft, dir)?,
    };
    Ok(named.persist(output)?)
}

/// Works only where the file system made the file with `O_TMPFILE`.
#[cfg(target_os = "linux")]
fn link(file: &File, path: &Path) -> io::Result<()> {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, linkat};

    let descriptor = format!("/proc/self/fd/{}", file.as_raw_fd());
    Ok(linkat(CWD, descriptor, CWD, path, AtFlags::SYMLINK_FOLLOW)?)
}

#[cfg(not(target_os = "linux"))]
fn link(_: &File, _: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// The copy gets the permissions of any other new file. A temporary file's would keep a web server
/// from reading it.
fn copy(mut file: &File, dir: &Path) -> io::Result<tempfile::TempPath> {
    let mut copy = tempfile::Builder::new().make_in(dir, |path| File::create_new(path))?;
    file.rewind()?;
    io::copy(&mut file, copy.as_file_mut())?;
    copy.as_file().sync_all()?;
    Ok(copy.into_temp_path())
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::io::Write;

    use super::*;

    #[test]
    fn a_draft_replaces_the_output_like_a_plain_file_whether_or_not_it_can_be_linked() {
        let folder = tempfile::tempdir().unwrap();
        let dir = folder.path();
        let linkable = tempfile::tempfile_in(dir).unwrap();
        let unlinked = tempfile::NamedTempFile::new_in(dir).unwrap().into_file();
        for mut draft in [linkable, unlinked] {
            let output = dir.join("out");
            fs::write(&output, "old").unwrap();
            let plain = fs::metadata(&output).unwrap().permissions();
            draft.write_all(b"new").unwrap();
            publish(&draft, dir, &output).unwrap();
            assert_eq!(fs::read(&output).unwrap(), b"new");
            assert_eq!(fs::metadata(&output).unwrap().permissions(), plain);
            assert_eq!(fs::read_dir(dir).unwrap().count(), 1);
        }
    }
}
