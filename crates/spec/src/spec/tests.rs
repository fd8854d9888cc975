use serde_json::{Value, json};

use super::*;
use crate::{ApiError, Json, Wire};

fn read(spec: Value) -> Result<Spec, ApiError> {
    Spec::read(&Json::from_value(&spec), "")
}

#[test]
fn a_written_spec_reads_back_the_same() {
    let spec = read(json!({
        "data": [[1, 2], [3, 4]],
        "operator": ["identity", {"type": "convolution", "kernel": {"id": "k"}, "center": "peak"}, {"id": "registered"}],
        "regularizers": [{"type": "l1", "transform": "wavelet"}, {"type": "tv", "weight": "auto"}],
        "formulation": {"type": "morozov", "noise": 0.5},
        "channel_axis": null,
    }))
    .unwrap();
    let written = serde_json::to_value(&spec).unwrap();
    assert_eq!(written["formulation"], json!({"type": "constrained", "noise": 0.5}));
    assert_eq!(written["operator"][1]["boundary"], "unknown");
    assert_eq!(written.get("channel_axis"), Some(&Value::Null));
    assert_eq!(read(written).unwrap(), spec);
}

#[test]
fn an_error_points_at_the_field_and_names_the_mend() {
    let cases = [
        (
            json!({"regulariser": [{"type": "tv", "wieght": 1}]}),
            "unknown_field",
            "/regulariser/0/wieght",
            "mean `weight`",
        ),
        (json!({"regularizer": "tvv"}), "invalid_value", "/regularizer", "nearest is `tv`"),
        (json!({"operator": {"type": "convolution"}}), "missing_field", "/operator/kernel", "`kernel`"),
        (json!({"operator": {"kernel": [1]}}), "missing_field", "/operator/type", "`convolution`"),
        (json!({"data": [[1, 2], [3]]}), "shape_mismatch", "/data/1", "[1] and the first beside it [2]"),
        (json!({"data": [1, "2"]}), "invalid_value", "/data/1", "finite number"),
        (json!({"data": {"idd": "a"}}), "unknown_field", "/data/idd", "mean `id`"),
        (json!({"shape": [2, -1]}), "invalid_value", "/shape/1", "an entry of `shape` is -1"),
        (json!({"regulariser": "tv", "regularizer": "l1"}), "invalid_value", "/regularizer", "repeats"),
        (json!({"labels": {"a/b": 1}}), "invalid_value", "/labels/a~1b", "a string"),
    ];
    for (spec, code, pointer, words) in cases {
        let error = read(spec).unwrap_err();
        assert_eq!((&*error.code, error.pointer.as_deref()), (code, Some(pointer)), "{error}");
        assert!(error.detail.contains(words), "{error}");
    }
}

#[test]
fn every_array_is_found_with_its_pointer() {
    let mut spec = read(json!({
        "observations": [{"data": [1], "operator": {"type": "fourier", "sensitivities": [[1]]}}],
        "regulariser": [{"type": "l1", "transform": {"type": "matrix", "matrix": [[1]]}}],
        "solver": {"initial": [0]},
    }))
    .unwrap();
    let pointers: Vec<String> = spec.arrays().into_iter().map(|(pointer, _)| pointer).collect();
    let expected = [
        "/observations/0/data",
        "/observations/0/operator/sensitivities",
        "/regulariser/0/transform/matrix",
        "/solver/initial",
    ];
    assert_eq!(pointers, expected);
}
