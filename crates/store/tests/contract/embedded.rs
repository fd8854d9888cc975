//! What only a data folder has.

use std::path::Path;

use resolvent_store::{Embedded, Store};

use crate::harness::*;

#[tokio::test]
async fn no_file_outlives_its_array() {
    let folder = tempfile::tempdir().unwrap();
    let store = Embedded::open(folder.path()).await.unwrap();
    let files = || ["arrays", "staging"].map(|name| std::fs::read_dir(folder.path().join(name)).unwrap().count());
    let mut broken = submission(vec![blob("large", 1 << 20)]);
    broken.uses.push("gone".into());
    store.submit(broken).await.unwrap_err();
    assert_eq!(files(), [0, 0]);

    store.submit(submission(vec![blob("input", 1 << 20)])).await.unwrap();
    let id = succeed(&store, vec![blob("output", 1 << 20)]).await;
    assert_eq!(files(), [2, 0]);
    store.delete_job(id).await.unwrap();
    assert_eq!(files(), [0, 0]);
}

#[tokio::test]
async fn a_folder_in_use_newer_or_foreign_is_refused_untouched() {
    let refusal = async |folder: &Path| Embedded::open(folder).await.err().unwrap().to_string();
    let folder = tempfile::tempdir().unwrap();
    let _store = Embedded::open(folder.path()).await.unwrap();
    assert!(refusal(folder.path()).await.contains("in use"));

    let newer = tempfile::tempdir().unwrap();
    std::fs::write(newer.path().join("format-version"), "2\n").unwrap();
    assert!(refusal(newer.path()).await.contains("format version 2"));
    assert_eq!(std::fs::read_dir(newer.path()).unwrap().count(), 1);

    let foreign = tempfile::tempdir().unwrap();
    std::fs::create_dir(foreign.path().join("arrays")).unwrap();
    std::fs::write(foreign.path().join("arrays/scan.npy"), "mine").unwrap();
    assert!(refusal(foreign.path()).await.contains("not Resolvent's"));
    assert!(foreign.path().join("arrays/scan.npy").exists());
}
