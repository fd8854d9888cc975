use std::path::Path;

use resolvent_formats::{Array, ReadOptions};
use serde_json::json;

use crate::harness::*;

/// Whether it succeeded, and what it printed.
fn resolvent(folder: &Path, arguments: &[&str]) -> (bool, String) {
    let output = binary().current_dir(folder).args(arguments).output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

fn read(file: &Path) -> Array {
    resolvent_formats::read(&std::fs::read(file).unwrap(), &ReadOptions::default()).unwrap()
}

fn folder_with_spec() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("scan")).unwrap();
    std::fs::write(folder.path().join("scan/data.npy"), npy(&[3], &[3.0, 0.5, -2.0])).unwrap();
    std::fs::write(
        folder.path().join("scan/spec.json"),
        merged(soft_threshold(), json!({"data": {"file": "data.npy"}})).to_string(),
    )
    .unwrap();
    folder
}

#[test]
fn run_uploads_files_beside_the_spec_to_a_private_server() {
    let folder = folder_with_spec();
    let (succeeded, printed) = resolvent(folder.path(), &["run", "scan/spec.json", "-o", "out.npy"]);
    assert!(succeeded && printed.contains("converged"), "{printed}");
    assert_near(&read(&folder.path().join("out.npy")).real_part(), &[2.0, 0.0, -1.0], 0.05);
}

#[test]
fn run_keeps_a_result_that_the_format_cannot_hold() {
    let folder = folder_with_spec();
    let (succeeded, printed) = resolvent(folder.path(), &["run", "scan/spec.json", "-o", "out.png"]);
    assert!(!succeeded && printed.contains("shape [3]"), "{printed}");
    let kept = printed.lines().find_map(|line| line.strip_prefix("wrote ")).unwrap();
    assert_eq!(read(&folder.path().join(kept)).shape(), [3]);
}

#[test]
fn run_refuses_a_hopeless_output_before_solving() {
    let folder = folder_with_spec();
    for output in ["out.bmp", "missing/out.npy"] {
        let (succeeded, printed) = resolvent(folder.path(), &["run", "scan/spec.json", "-o", output]);
        assert!(!succeeded && printed.contains(output) && !printed.contains("converged"), "{printed}");
    }
}

#[test]
fn jobs_lists_shows_and_watches_what_run_posted() {
    let (service, folder) = (Service::start(&[]), folder_with_spec());
    let remote = |arguments: &[&str]| resolvent(folder.path(), &[arguments, &["--server", &service.url]].concat());
    assert!(remote(&["run", "scan/spec.json", "-o", "out.csv"]).0);
    let (_, listed) = remote(&["jobs", "list", "--state", "succeeded"]);
    let id = listed.split(' ').next().unwrap();
    assert!(remote(&["jobs", "show", id]).1.contains("\"stop\": \"converged\""));
    assert!(remote(&["jobs", "watch", id]).1.starts_with("converged after"));
    assert!(remote(&["jobs", "cancel", id]).1.contains("job_ended"));
}

#[test]
fn the_demo_sharpens_its_photograph() {
    let folder = tempfile::tempdir().unwrap();
    let (succeeded, printed) = resolvent(folder.path(), &["demo"]);
    let gain: f64 =
        printed.split("gain ").nth(1).and_then(|rest| rest.split(' ').next()?.parse().ok()).expect(&printed);
    assert!(succeeded && gain > 6.5, "{printed}");
    assert_eq!(read(&folder.path().join("resolvent-demo.png")).shape(), [504, 1016]);
}
