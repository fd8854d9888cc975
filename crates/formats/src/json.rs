//! Nested lists, as a spec takes them; a complex array is `{"real", "imag"}`. JSON has no NaN, so that is `null`.

use crate::Array;

pub(crate) fn write(array: &Array) -> Vec<u8> {
    let nested = |values: Vec<f64>| {
        let mut text = String::new();
        nest(array, &array.shape, &values, &mut text);
        text
    };
    let real = nested(array.real_part());
    match array.imaginary_part().map(nested) {
        Some(imaginary) => format!(r#"{{"real":{real},"imag":{imaginary}}}"#).into_bytes(),
        None => real.into_bytes(),
    }
}

fn nest(array: &Array, shape: &[usize], values: &[f64], text: &mut String) {
    let [len, inner @ ..] = shape else {
        return text.push_str(&if values[0].is_finite() { array.text_of(values[0]) } else { "null".into() });
    };
    let stride: usize = inner.iter().product();
    text.push('[');
    for index in 0..*len {
        if index > 0 {
            text.push(',');
        }
        nest(array, inner, &values[index * stride..][..stride], text);
    }
    text.push(']');
}
