mod fuzz;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn written(format: Format, array: &Array) -> Written {
    format.write(array).unwrap()
}

fn text(format: Format, array: &Array) -> String {
    String::from_utf8(written(format, array).bytes).unwrap()
}

fn npy_file(header: &str, values: &[u8]) -> Vec<u8> {
    [npy::MAGIC, &[1, 0], &(header.len() as u16).to_le_bytes(), header.as_bytes(), values].concat()
}

fn any_array() -> impl Strategy<Value = Array> {
    (prop::collection::vec(0..4_usize, 0..4), prop::sample::select(Dtype::all().collect::<Vec<_>>())).prop_flat_map(
        |(shape, dtype)| {
            let bytes = prop::collection::vec(any::<u8>(), shape.iter().product::<usize>() * dtype.size());
            bytes.prop_map(move |bytes| Array::new(shape.clone(), dtype, bytes).unwrap())
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn npy_and_the_native_form_keep_every_bit(array in any_array()) {
        prop_assert_eq!(&read(&written(Format::Npy, &array).bytes, &ReadOptions::default()).unwrap(), &array);
        prop_assert_eq!(Array::from_native(&array.to_native()).unwrap(), array);
    }

    #[test]
    fn a_truncated_file_is_refused(cut in 0.0..0.8_f64, format in prop::sample::select(vec![Format::Npy, Format::Png])) {
        let bytes = written(format, &Array::new(vec![8, 8], Dtype::Uint8, (0..64).map(|value| value * 3 % 17).collect()).unwrap()).bytes;
        let outcome = read(&bytes[..(cut * bytes.len() as f64) as usize], &ReadOptions::default());
        prop_assert!(matches!(outcome, Err(Error::Unreadable(_))), "{outcome:?}");
    }
}

#[test]
fn fortran_order_and_big_endian_are_undone() {
    let file =
        npy_file("{'descr': '>i2', 'fortran_order': True, 'shape': (2, 3)}", &[0, 1, 0, 4, 0, 2, 0, 5, 0, 3, 1, 0]);
    let array = read(&file, &ReadOptions::default()).unwrap();
    assert_eq!((array.shape(), array.real_part()), (&[2, 3][..], vec![1.0, 2.0, 3.0, 4.0, 5.0, 256.0]));
}

#[test]
fn a_header_that_claims_too_much_is_refused() {
    let file = npy_file("{'descr': '<f8', 'fortran_order': False, 'shape': (1000000, 1000000)}", &[]);
    assert!(matches!(read(&file, &ReadOptions::default()), Err(Error::TooLarge(_))));
}

#[test]
fn the_id_of_a_stored_array_never_changes() {
    let array = Array::new(vec![1, 2], Dtype::Uint8, vec![7, 9]).unwrap().with_channel_axis(Some(1));
    assert_eq!(array.to_native(), b"[\"uint8\",[1,2],1,null]\n\x07\x09");
    assert_eq!(content_id(b""), "af1349b9f5f9a1a6a0404dea36dcc949");
}

#[test]
fn sparse_repeats_add_up() {
    let values = Array::from_f64(vec![3], &[1.0, 2.0, 0.5], None).unwrap();
    let sparse = Array::sparse([2, 2], &[[1, 0], [0, 1], [1, 0]], &values).unwrap();
    assert_eq!(Array::from_native(&sparse.to_native()).unwrap(), sparse);
    assert_eq!(text(Format::Json, &sparse), "[[0.0,2.0],[1.5,0.0]]");
}

#[test]
fn text_formats_write_complex_and_missing_values() {
    let array = Array::from_f64(vec![1, 2], &[1.5, f64::NAN], Some(&[-2.0, 0.0])).unwrap();
    assert_eq!(text(Format::Json, &array), r#"{"real":[[1.5,null]],"imag":[[-2.0,0.0]]}"#);
    assert_eq!(text(Format::Csv, &array), "1.5-2.0j,NaN+0.0j\n");
}

#[test]
fn png_keeps_integer_images_exactly() {
    let colour = Array::new(vec![2, 1, 3], Dtype::Uint16, (1..=12).collect()).unwrap().with_channel_axis(Some(2));
    let file = written(Format::Png, &colour);
    assert_eq!((read(&file.bytes, &ReadOptions::default()).unwrap(), file.loss), (colour, None));
}

#[test]
fn png_clips_overshoot_and_says_so() {
    for (values, expected) in
        [([-3.0, 100.4, 260.0], [0.0, 100.0, 255.0]), ([-9.0, 300.0, 66000.0], [0.0, 300.0, 65535.0])]
    {
        let file = written(Format::Png, &Array::from_f64(vec![1, 3], &values, None).unwrap());
        assert_eq!(read(&file.bytes, &ReadOptions::default()).unwrap().real_part(), expected);
        assert!(file.loss.unwrap().contains("2 values are clipped"));
    }
}
