use std::fs;
use std::io::Read;
use std::os::unix::fs::MetadataExt;

use super::{FetchError, Fetcher, InputLimits, PATIENCE, at, fetch, fetcher, prefixes};
use crate::formats::FileSet;

#[tokio::test]
async fn a_named_file_has_the_stamp_and_the_bytes_that_data_folders_keep() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let stamp = |name: &str| {
        fs::write(path(name), name).unwrap();
        let file = fs::metadata(path(name)).unwrap();
        let modified = file.mtime() * 1_000_000_000 + file.mtime_nsec();
        format!("5 {modified} {} {}.{}", file.ino(), file.ctime(), file.ctime_nsec())
    };
    let stamps = [stamp("a.csv"), format!("{}, {}", stamp("a.shp"), stamp("a.dbf"))];
    for (name, stamp) in ["a.csv", "a.shp"].into_iter().zip(stamps) {
        let listing = fetcher().list(&at(path(name)), None).await.unwrap();
        let (fetched, content) = fetch(&fetcher(), &listing).await.unwrap();
        assert_eq!([listing.stamp(), fetched.stamp], [Some(stamp.clone()), Some(stamp)]);
        let mut expected = Vec::new();
        let mut file = FileSet::open(&path(name)).unwrap().to_file(folder.path()).unwrap();
        file.read_to_end(&mut expected).unwrap();
        assert_eq!(content, expected);
    }
}

#[tokio::test]
async fn a_folder_that_has_changed_is_listed_again_and_equal_content_gives_equal_bytes() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, content: &str| {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    };
    let list =
        async |name: &str| fetcher().list(&at(folder.path().join(name)), None).await.unwrap();
    write("one/a.csv", "old");
    assert_eq!(fetch(&fetcher(), &list("one").await).await.unwrap().1, b"old");
    write("one/b.csv", "second");
    let stale = list("one").await;
    write("one/_SUCCESS", "");
    assert_eq!(list("one").await.stamp(), stale.stamp());
    write("one/a.csv", "first");
    write("two/b.csv", "second");
    write("two/a.csv", "first");

    let (fetched, content) = fetch(&fetcher(), &stale).await.unwrap();
    assert!(fetched.stamp == list("one").await.stamp() && fetched.stamp != stale.stamp());
    assert!(content.ends_with(b"firstsecond") && !fetched.is_partial);
    assert_eq!(content, fetch(&fetcher(), &list("two").await).await.unwrap().1);

    // The limit is for clients, and not for the command's own files.
    let strict = Fetcher::new(PATIENCE, 10, InputLimits::default());
    fetch(&strict, &list("one").await).await.unwrap();
    let guard = prefixes(&[folder.path().to_str().unwrap()]);
    let guarded = strict.list(&at(folder.path().join("one")), Some(&guard)).await.unwrap();
    assert!(matches!(fetch(&strict, &guarded).await, Err(FetchError::TooLarge { .. })));
}
