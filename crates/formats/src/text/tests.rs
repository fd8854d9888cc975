use crate::{Format, ReadOptions, read};

fn table(text: &str) -> String {
    match read(text.as_bytes(), &ReadOptions::default()) {
        Ok(array) => String::from_utf8(Format::Json.write(&array).unwrap().bytes).unwrap(),
        Err(error) => error.to_string(),
    }
}

#[test]
fn one_table_is_read_however_it_is_dressed() {
    for text in [
        "1.5,-2,3\n4,5000.25,6",
        "sep=;\r\n1,5;-2;3\r\n4;5.000,25;6\r\n",
        "1,5\t-2\t3\r4\t5000,25\t6\r",
        "Run 7\nExposure,0.5\nGain,2\nMode,3\n\na,b,c\nnm,nm,nm\n1.5,-2,3\n,,\n4,5000.25,6\nEnd of data",
        "\"1.5\",\"−2\",\"3\"\n\"4\",\"5,000.25\",\"6\"",
        ",a,b,c\n7,1.5,-2,3\n9,4,5000.25,6",
        ",400,410,420\n0,1.5,-2,3\n1,4,5000.25,6",
        "0,1,2\n1.5,-2,3\n4,5000.25,6",
        "\"a\" \"b\" \"c\"\n\"1\" 1.5 -2 3\n\"2\" 4 5000.25 6",
        "sample,400,410,420\nleaf,1.5,-2,3\nsoil,4,5000.25,6",
        "1.5,-2,3,\n4,5000.25,6,\nTotal,1,2,",
        "% saved\n 1.5D0  -2 3 # first\n4 5000.25 +6\n\x1a",
        "[[1.5, -2, 3], [4, 5000.25, 6]]",
        "a,b,c\n-,-,-\n1.5,-2,3\n4,5000.25,6,,",
        "Sample #1;1,5;-2;3\nSample #2;4;5 000,25;6",
        "time,400.5,410,433\n10:00,1.5,-2,3\n10:05,4,5000.25,6",
    ] {
        assert_eq!(table(text), "[[1.5,-2.0,3.0],[4.0,5000.25,6.0]]", "{text:?}");
    }
}

#[test]
fn numbers_that_only_look_like_headings_are_kept() {
    assert_eq!(table("0,1,2\n3,4,5"), "[[0.0,1.0,2.0],[3.0,4.0,5.0]]");
    assert_eq!(table(",1.5\n2.5,#N/A"), "[[null,1.5],[2.5,null]]");
    assert_eq!(table("1,25\n3,4"), "[[1.0,25.0],[3.0,4.0]]");
    assert_eq!(table("1,25\n0,05"), "[1.25,0.05]");
    assert_eq!(table("1 + 2i, -1e-1j"), r#"{"real":[1.0,0.0],"imag":[2.0,-0.1]}"#);
}

#[test]
fn a_slip_or_an_ambiguity_is_refused_with_its_line() {
    for (text, cause) in [
        ("1,2,3\n4,x,6\n7,8,9", "line 2, column 2"),
        ("1,2,3\n4,5,6\n7,8,oops", "line 3, column 3"),
        ("1O.5,2,3\n4,5,6", "line 1, column 1"),
        ("1,2,3\n4,5,6\n7,8", "line 3 has too few"),
        ("1,234\t5\n6\t7", "decimals or thousands"),
        ("1,5;2.25\n3;4", "one decimal mark"),
        ("signal\n1,25\n3,4", "one number or two"),
        ("a,b,c\nabout 1.5,2,3\n4,5,6", "line 2, column 1"),
        ("1,2,3\n4,5,6\nx,8,9", "line 3, column 1"),
        ("12%,2\n13%,4", "line 1, column 1"),
        ("1,2\n3,4\n5", "ragged"),
        ("just words", "no row of numbers"),
    ] {
        assert!(table(text).contains(cause), "{text:?}: {}", table(text));
    }
}
