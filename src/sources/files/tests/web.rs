use std::sync::Arc;
use std::time::Duration;

use super::file_server::{Etags, Fault, FileServer};
use super::{FetchError, Fetcher, Listing, PATIENCE, fetch, fetcher, location};
use crate::model::{InputLimits, Progress, ReadSettings};

fn content(seed: u64, length: usize) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    // No power of two is a multiple of this block, so a piece that is out of place shows.
    let block: Vec<u8> = (0..4099).map(|_| rng.u8(..)).collect();
    let mut content = block.repeat(length / block.len() + 1);
    content.truncate(length);
    content
}

fn serving(content: &[u8]) -> FileServer {
    let server = FileServer::start();
    server.put("a", content);
    server
}

async fn list(fetcher: &Fetcher, server: &FileServer) -> Listing {
    fetcher.list(&location(&server.url("a")), None).await.unwrap()
}

#[tokio::test]
async fn a_large_file_comes_in_pieces_and_no_byte_twice() {
    let content = content(1, 17 << 20);
    let server = serving(&content);
    server.state().faults.extend([Fault::Cut, Fault::Status(429, 0), Fault::Cut]);
    let fetcher = fetcher();
    let listing = list(&fetcher, &server).await;
    let (fetched, copy) = fetch(&fetcher, &listing).await.unwrap();
    assert!(copy == content && fetched.stamp.is_some() && fetched.stamp == listing.stamp());
    assert_eq!(fetched.bytes, content.len() as u64);
    // Two looks, two pieces, and one request more for each fault.
    assert_eq!(server.state().requests.len(), 7);
}

#[tokio::test]
async fn every_kind_of_server_gives_one_whole_version() {
    let old = content(1, 9000);
    let new = content(2, 9000);
    let fetcher = fetcher();
    let check = async |etags: Etags, drops_ranges: bool, hides_lengths: bool, fault: Fault| {
        let server = serving(&old);
        server.state().etags = etags;
        server.state().drops_ranges = drops_ranges;
        server.state().hides_lengths = hides_lengths;
        let expected = if matches!(fault, Fault::Cut) { &old } else { &new };
        server.state().faults.push_back(fault);
        let listing = list(&fetcher, &server).await;
        let (fetched, copy) = fetch(&fetcher, &listing).await.unwrap();
        assert!(copy == *expected);
        assert_eq!(fetched.stamp.is_some(), etags != Etags::Absent);
        assert_eq!(fetched.stamp == listing.stamp(), expected == &old || etags == Etags::Absent);
    };
    let mut checks = Vec::new();
    for drops_ranges in [false, true] {
        for fault in [Fault::Cut, Fault::Replace(new.clone()), Fault::Overwrite(new.clone())] {
            for etags in [Etags::Strong, Etags::Weak, Etags::Absent] {
                // With no validator nothing shows an overwriting, and with no size nothing a cut.
                let is_overwrite = matches!(fault, Fault::Overwrite(_));
                if etags != Etags::Absent || !is_overwrite {
                    checks.push(check(etags, drops_ranges, false, fault.clone()));
                }
                if etags != Etags::Absent && (is_overwrite || !drops_ranges) {
                    checks.push(check(etags, drops_ranges, true, fault.clone()));
                }
            }
        }
    }
    futures_util::future::join_all(checks).await;
}

#[tokio::test]
async fn what_cannot_be_mended_is_a_clear_error() {
    let fetcher = fetcher();
    let cases = [
        (vec![Fault::Replace(content(2, 900)); 9], "kept changing"),
        (vec![Fault::WrongRange], "other bytes"),
        (vec![Fault::Status(503, 3600)], "503 Service Unavailable. Try again later."),
        (vec![Fault::Status(401, 0)], "Check the password"),
    ];
    for (faults, words) in cases {
        let server = serving(&content(1, 900));
        server.state().faults.extend(faults);
        let error = fetch(&fetcher, &list(&fetcher, &server).await).await.unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
    let empty = serving(b"");
    let outcome = fetcher.list(&location(&empty.url("a")), None).await;
    assert!(matches!(outcome, Err(FetchError::Empty { .. })));
}

#[tokio::test]
async fn the_limit_holds_before_the_transfer_if_the_size_is_known_and_else_during_it() {
    let fetcher = Fetcher::new(PATIENCE, 900, InputLimits::default());
    let server = serving(&content(1, 901));
    let is_refused = async || {
        let outcome = fetch(&fetcher, &list(&fetcher, &server).await).await;
        matches!(outcome, Err(FetchError::TooLarge { .. }))
    };
    assert!(is_refused().await && server.state().bytes_sent == 1);
    server.state().drops_ranges = true;
    server.state().hides_lengths = true;
    assert!(is_refused().await);
    // What has to come again does not count twice.
    server.put("a", content(1, 900));
    server.state().hides_lengths = false;
    server.state().faults.push_back(Fault::Cut);
    assert!(!is_refused().await);
}

#[tokio::test]
async fn a_silent_server_is_asked_again() {
    let server = serving(&content(1, 900));
    server.state().faults.push_back(Fault::Stall);
    let fetcher = Fetcher::new(Duration::from_millis(300), u64::MAX, InputLimits::default());
    assert_eq!(fetch(&fetcher, &list(&fetcher, &server).await).await.unwrap().1, content(1, 900));
}

#[tokio::test]
async fn cancelling_ends_a_wait_for_bytes_and_a_pause() {
    let fetcher = fetcher();
    for fault in [Fault::Stall, Fault::Status(503, 60)] {
        let server = serving(&content(1, 900));
        server.state().faults.push_back(fault);
        let listing = list(&fetcher, &server).await;
        let progress = Arc::<Progress>::default();
        let cancel = async {
            while !server.state().faults.is_empty() {
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
            progress.cancel();
        };
        let file = tempfile::tempfile().unwrap();
        let reading = ReadSettings::default();
        let (outcome, ()) =
            tokio::join!(fetcher.fetch(&listing, &reading, &file, &progress), cancel);
        assert!(matches!(outcome, Err(FetchError::Cancelled)));
        assert_eq!(server.state().requests.len(), 2);
    }
}
