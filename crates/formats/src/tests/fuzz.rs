//! Damages each sample file in seeded ways. The readers may refuse the result, but never panic.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;

use crate::ReadOptions;
use crate::recognise::{unguarded, unguarded_pair};

const ROUNDS: usize = 200;

/// Sizes at their limits, and the letters that give text its structure.
const PIECES: [&[u8]; 16] = [
    b"\0\0\0\0",
    b"\xff\xff\xff\xff",
    b"\xff\xff\xff\x7f",
    b"\xff\xff\xff\xff\xff\xff\xff\xff",
    b"\x01",
    b"\0",
    b"18446744073709551615",
    b"-1",
    b"0",
    b"nan",
    b",",
    b";",
    b"\"",
    b"\n",
    b" #",
    "\u{2212}".as_bytes(),
];

thread_local! {
    static IS_IN_DEPENDENCY: Cell<bool> = const { Cell::new(false) };
}

/// Xorshift, written out so that a failure's round means the same for ever.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 >> 16) as usize % bound.max(1)
    }

    fn damaged(&mut self, file: &[u8]) -> Vec<u8> {
        let mut bytes = file.to_vec();
        for _ in 0..=self.below(3) {
            // Headers come first.
            let reach = if self.below(2) == 0 { bytes.len().min(400) } else { bytes.len() };
            let at = self.below(reach);
            let piece = PIECES[self.below(PIECES.len())];
            let end = bytes.len().min(at + piece.len());
            match self.below(8) {
                0 => bytes.truncate(at),
                1 => bytes = [&bytes[..at], &bytes[end..]].concat(),
                2 => bytes = [&bytes[..at], piece, &bytes[at..]].concat(),
                3..=5 => bytes[at..end].copy_from_slice(&piece[..end - at]),
                _ => bytes[at..end.min(at + 1)].fill(self.below(256) as u8),
            }
        }
        bytes
    }
}

#[test]
fn no_damage_makes_a_reader_panic() {
    // The service catches a dependency's panic, and answers that the file is damaged.
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        IS_IN_DEPENDENCY.set(info.location().is_some_and(|place| place.file().contains("registry")));
        report(info);
    }));
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/files/fixtures");
    let load = |name: &str| std::fs::read(folder.join(name)).unwrap();
    let cases: Vec<serde_json::Value> = serde_json::from_slice(&load("manifest.json")).unwrap();
    let (mut random, mut accepted) = (Random(0x9e37_79b9_7f4a_7c15), 0_usize);
    for case in &cases {
        let name = case["file"].as_str().unwrap();
        let (file, header) = (load(name), case["companion"].as_str().map(load));
        let variable = case["variable"].as_str().map(str::to_owned);
        let options = ReadOptions { variable, max_elements: 100_000, max_bytes: 1_000_000, ..ReadOptions::default() };
        for round in 0..ROUNDS {
            let damaged = random.damaged(header.as_deref().unwrap_or(&file));
            let read = || match &header {
                Some(_) => unguarded_pair(&file, &damaged, &options),
                None => unguarded(&damaged, &options),
            };
            match panic::catch_unwind(AssertUnwindSafe(read)) {
                Ok(outcome) => accepted += usize::from(outcome.is_ok()),
                Err(_) => assert!(IS_IN_DEPENDENCY.get(), "{name} panics in round {round}"),
            }
        }
    }
    assert!(accepted > cases.len() * ROUNDS / 20, "only {accepted} files were read to their end");
}
