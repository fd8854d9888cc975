//! NumPy's `.npz`, and the sparse matrices that SciPy saves in one.

use std::io::{Cursor, Read};

use zip::ZipArchive;

use crate::{Array, Error, ReadOptions, compressed, container, npy, sparse};

pub(crate) const MAGIC: &[u8] = b"PK\x03\x04";
const NAME: &str = ".npz";

struct Archive<'a>(ZipArchive<Cursor<&'a [u8]>>, &'a ReadOptions);

pub(crate) fn read(bytes: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    let zip = ZipArchive::new(Cursor::new(bytes));
    let mut zip = zip.map_err(|error| Error::damaged(NAME, format!("it is truncated, or no zip archive ({error})")))?;
    let members = 0..zip.len();
    let name = |index: usize| Some(zip.by_index_raw(index).ok()?.name().ok()?.strip_suffix(".npy")?.to_owned());
    let names: Vec<String> = members.filter_map(name).collect();
    let has = |name: &&str| names.iter().any(|known| known == name);
    if names.is_empty() {
        let message = "the file is a zip archive with no .npy in it; save a spreadsheet as CSV, or unpack the archive";
        return Err(Error::Unreadable(message.into()));
    }
    let mut archive = Archive(zip, options);
    if options.variable.is_none() && ["format", "shape", "data"].iter().all(has) {
        return archive.sparse();
    }
    let mut entries: Vec<(String, &String)> = names.iter().map(|name| (name.clone(), name)).collect();
    if options.variable.is_none() && entries.len() > 1 {
        // Text and pickled settings beside an array are its metadata.
        entries.retain(|(name, _)| archive.start(name).ok().is_none_or(|start| !is_other_than_numbers(&start)));
    }
    archive.array(container::pick(NAME, entries, options.variable.as_deref())?)
}

/// By the type code in its header. A damaged member is not, so that the damage is reported.
fn is_other_than_numbers(start: &[u8]) -> bool {
    let header = start.split(|&byte| byte == b'}').next().unwrap_or_default();
    header.windows(3).any(|code| matches!(code, [b'\'', b'<' | b'>' | b'|', b'O' | b'U' | b'S']))
}

impl Archive<'_> {
    fn start(&mut self, name: &str) -> Result<Vec<u8>, Error> {
        let member = self.0.by_name(&format!("{name}.npy"));
        Ok(compressed::start(member.map_err(|error| Error::damaged(NAME, format!("{name:?}: {error}")))?))
    }

    /// Expands no more than its header claims, and that only if the limits allow it.
    fn array(&mut self, name: &str) -> Result<Array, Error> {
        let (raw, _) = npy::layout(&self.start(name)?)?;
        let (len, mut bytes) = (raw.offset + self.1.checked_bytes(&raw.shape, raw.dtype)?, Vec::new());
        let member = self.0.by_name(&format!("{name}.npy")).map_err(|error| Error::damaged(NAME, error))?;
        // One more byte is asked for, since the checksum is tested at the end.
        member.take(len as u64 + 1).read_to_end(&mut bytes).map_err(|error| Error::damaged(NAME, error))?;
        npy::read(&bytes, self.1)
    }

    fn indices(&mut self, name: &str) -> Result<Vec<f64>, Error> {
        Ok(self.array(name)?.real_part())
    }

    fn sparse(&mut self) -> Result<Array, Error> {
        let start = self.start("format")?;
        let text = start.rsplit(|&byte| byte == b'\n').next().unwrap_or_default();
        let layout: String =
            text.iter().filter(|byte| byte.is_ascii_alphabetic()).take(8).map(|&byte| char::from(byte)).collect();
        let shape: Vec<usize> = self.indices("shape")?.iter().map(|&side| side as usize).collect();
        let values = self.array("data")?;
        let positions: Vec<[f64; 2]> = match &layout[..] {
            "csr" => self.by_lines()?,
            "csc" => self.by_lines()?.into_iter().map(|[column, row]| [row, column]).collect(),
            "coo" if self.0.index_for_name("row.npy").is_some() => {
                self.indices("row")?.into_iter().zip(self.indices("col")?).map(<[f64; 2]>::from).collect()
            }
            "coo" => {
                let both = self.indices("coords")?;
                both.iter().zip(&both[both.len() / 2..]).map(|(&row, &column)| [row, column]).collect()
            }
            "bsr" if let [_, height, width] = values.shape[..] => {
                let blocks = self.by_lines()?.into_iter().take(values.shape[0]);
                let spread = |[row, column]: [f64; 2]| {
                    let place = move |at: usize| {
                        [row * height as f64 + (at / width) as f64, column * width as f64 + (at % width) as f64]
                    };
                    (0..height * width).map(place)
                };
                blocks.flat_map(spread).collect()
            }
            "dia" => return self.diagonals(&shape, &values),
            _ => return Err(Error::Unreadable(format!("SciPy's {layout:?} layout cannot be read; save `.tocsr()`"))),
        };
        sparse::from_entries(NAME, &shape, positions.into_iter(), &values, self.1)
    }

    fn by_lines(&mut self) -> Result<Vec<[f64; 2]>, Error> {
        sparse::by_lines(NAME, &self.indices("indptr")?, &self.indices("indices")?)
    }

    /// Each diagonal is stored by column, and runs past the matrix's edges.
    fn diagonals(&mut self, shape: &[usize], values: &Array) -> Result<Array, Error> {
        let (&[rows, columns], &[_, width]) = (shape, &values.shape[..]) else {
            return Err(Error::damaged(NAME, "its diagonals are not a matrix"));
        };
        let offsets = self.indices("offsets")?;
        let places =
            offsets.iter().flat_map(|offset| (0..width).map(move |column| [column as f64 - offset, column as f64]));
        let is_inside = |[row, column]: &[f64; 2]| (0.0..rows as f64).contains(row) && *column < columns as f64;
        let (positions, kept): (Vec<[f64; 2]>, Vec<&[u8]>) =
            places.zip(values.bytes.chunks(values.dtype.size())).filter(|(place, _)| is_inside(place)).unzip();
        let values = Array::new(vec![kept.len()], values.dtype, kept.concat())?;
        sparse::from_entries(NAME, shape, positions.into_iter(), &values, self.1)
    }
}
