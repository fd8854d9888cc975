//! Nested lists, as a spec takes them; a complex array is `{"real", "imag"}`. JSON has no NaN, so that is `null`.

use serde_json::Value;

use crate::{Array, Error, ReadOptions};

/// An instrument's `[Section]` heading is not.
pub(crate) fn is_json(text: &str) -> bool {
    let first = text.trim_start_matches(|letter: char| letter == '[' || letter.is_whitespace());
    let is_number = first.starts_with(|letter: char| letter.is_ascii_digit() || letter == '-');
    let is_word = ["null", "NaN", "Infinity", "true", "false"].iter().any(|word| first.starts_with(word));
    text.starts_with('{') || (text.starts_with('[') && (is_number || is_word))
}

/// Python's bare `NaN` counts as `null`, and its `Infinity` is read too.
pub(crate) fn read(text: &str, options: &ReadOptions) -> Result<Array, Error> {
    // The parsed tree is what takes the memory.
    let count = options.checked_len(&[text.matches(',').count() / 2])?;
    if text.matches([',', '[']).count().saturating_mul(size_of::<Value>()) > options.max_bytes {
        return Err(Error::TooLarge(format!("the JSON holds over {count} values, too many to parse; send npy")));
    }
    let text = text.replace("NaN", "null").replace("-Infinity", "\"-inf\"").replace("Infinity", "\"inf\"");
    let value: Value = serde_json::from_str(&text)
        .map_err(|error| if error.is_eof() { Error::truncated("JSON") } else { Error::damaged("JSON", error) })?;
    let flattened = |mut value: &Value| {
        let (whole, mut shape, mut values) = (value, Vec::new(), Vec::new());
        while let Value::Array(items) = value {
            shape.push(items.len());
            value = items.first().unwrap_or(&Value::Null);
        }
        options.checked_len(&shape)?;
        let message =
            "the JSON is not nested lists of numbers, all of one length, or `real` and `imag` as such; mend it";
        flatten(whole, &shape, &mut values).ok_or_else(|| Error::Unreadable(message.into())).map(|()| (shape, values))
    };
    match (value.get("real").map(flattened).transpose()?, value.get("imag").map(flattened).transpose()?) {
        (Some((shape, real)), Some((other, imaginary))) if shape == other => {
            Array::from_f64(shape, &real, Some(&imaginary))
        }
        _ => flattened(&value).and_then(|(shape, real)| Array::from_f64(shape, &real, None)),
    }
}

fn flatten(value: &Value, shape: &[usize], values: &mut Vec<f64>) -> Option<()> {
    match (value, shape) {
        (Value::Array(items), [len, inner @ ..]) if items.len() == *len => {
            return items.iter().try_for_each(|item| flatten(item, inner, values));
        }
        (Value::Number(number), []) => values.push(number.as_f64()?),
        (Value::Bool(flag), []) => values.push(f64::from(*flag)),
        (Value::String(text), []) => values.push(text.trim().parse().ok()?),
        (Value::Null, []) => values.push(f64::NAN),
        _ => return None,
    }
    Some(())
}

pub(crate) fn write(array: &Array) -> Vec<u8> {
    let nested = |values: Vec<f64>| {
        let mut text = String::new();
        let entry = |index: usize| {
            if values[index].is_finite() { array.text_of(index, values[index]) } else { "null".to_owned() }
        };
        nest(&array.shape, 0, &entry, &mut text);
        text
    };
    let real = nested(array.real_part());
    match array.imaginary_part().map(nested) {
        Some(imaginary) => format!(r#"{{"real":{real},"imag":{imaginary}}}"#).into_bytes(),
        None => real.into_bytes(),
    }
}

/// `first` is the flat index at which this block starts.
fn nest(shape: &[usize], first: usize, entry: &dyn Fn(usize) -> String, text: &mut String) {
    let [len, inner @ ..] = shape else { return text.push_str(&entry(first)) };
    let stride: usize = inner.iter().product();
    text.push('[');
    for index in 0..*len {
        if index > 0 {
            text.push(',');
        }
        nest(inner, first + index * stride, entry, text);
    }
    text.push(']');
}
