//! MAT versions 5 to 7: tagged elements, each variable perhaps compressed.

use std::borrow::Cow;

use flate2::read::ZlibDecoder;

use super::names::{self, Path, root};
use super::{CLASSES, DEEPEST, HEADER, IS_COMPLEX, IS_LOGICAL, MATRIX, MOST_LEAVES, NAME};
use crate::raw::{Fields, Raw};
use crate::{Array, Dtype, Error, ReadOptions, compressed, container, sparse};

const COMPRESSED: usize = 15;
const CELL: usize = 1;
const STRUCT: usize = 2;
const SPARSE: usize = 5;

/// The elements that remain.
#[derive(Clone, Copy)]
struct Elements<'a>(Fields<'a>);

/// A matrix element, read as far as its name.
#[derive(Clone)]
struct Matrix<'a> {
    flags: usize,
    shape: Vec<usize>,
    name: String,
    content: Elements<'a>,
}

pub(super) fn read(bytes: &[u8], wanted: Option<&str>, options: &ReadOptions) -> Result<Array, Error> {
    let is_big_endian = bytes[HEADER - 1] == b'I';
    let (mut elements, mut variables) = (Elements(Fields { bytes: &bytes[HEADER..], is_big_endian }), Vec::new());
    while !elements.0.bytes.is_empty() {
        let whole = elements.0.bytes;
        let (kind, content) = elements.next()?;
        let start = if kind == COMPRESSED {
            compressed::start(ZlibDecoder::new(content.bytes)).into()
        } else {
            Cow::from(whole)
        };
        // Objects and the workspace that describes them have no name, or are laid out otherwise.
        if let Ok(matrix) = Matrix::new(Fields { bytes: start.get(8..).unwrap_or_default(), is_big_endian })
            && matrix.may_hold_numbers()
            && !matrix.name.is_empty()
        {
            let claim = matrix.dtype().map(|dtype| (matrix.shape.clone(), dtype));
            variables.push((matrix.name, (kind, content, claim)));
        }
    }
    let (kind, content, claim) = container::pick(NAME, variables, wanted.map(root))?;
    claim.map(|(shape, dtype)| options.checked_bytes(&shape, dtype)).transpose()?;
    let expanded;
    let matrix = Matrix::new(if kind == COMPRESSED {
        expanded = compressed::expand(NAME, || ZlibDecoder::new(content.bytes), options)?;
        Elements(Fields { bytes: &expanded, is_big_endian }).next()?.1
    } else {
        content
    })?;
    let mut leaves = Vec::new();
    matrix.clone().collect(Path::new(&matrix.name), DEEPEST, &mut leaves)?;
    names::pick(leaves, wanted)?.array(options)
}

impl<'a> Elements<'a> {
    /// The next one's data type and content.
    fn next(&mut self) -> Result<(usize, Fields<'a>), Error> {
        let mut parse = || {
            let (tag, bytes) = (self.0.size(0, 4)?, self.0.bytes);
            // A short element has its length in its tag, and a compressed one is not padded.
            let (kind, start, len) =
                if tag >> 16 == 0 { (tag, 8, self.0.size(4, 4)?) } else { (tag & 0xFFFF, 4, tag >> 16) };
            let content = bytes.get(start..)?.get(..len)?;
            let end = if kind == COMPRESSED { start + len } else { (start + len).next_multiple_of(8) };
            self.0.bytes = bytes.get(end..).unwrap_or_default();
            Some((kind, Fields { bytes: content, ..self.0 }))
        };
        parse().ok_or_else(|| Error::truncated(NAME))
    }

    fn numbers(&mut self, options: &ReadOptions) -> Result<Array, Error> {
        let (kind, Fields { bytes, is_big_endian }) = self.next()?;
        let unknown = || Error::damaged(NAME, format!("it has numbers of the unknown type {kind}"));
        let dtype = CLASSES.iter().find(|class| class.2 == kind).ok_or_else(unknown)?.0;
        Raw { format: NAME, shape: vec![bytes.len() / dtype.size()], dtype, is_big_endian, offset: 0 }
            .read(bytes, options)
    }
}

fn text(bytes: &[u8]) -> String {
    const LONGEST_NAME: usize = 256;
    let name = bytes[..bytes.len().min(LONGEST_NAME)].split(|&byte| byte == 0).next();
    String::from_utf8_lossy(name.unwrap_or_default()).into_owned()
}

impl<'a> Matrix<'a> {
    fn new(element: Fields<'a>) -> Result<Self, Error> {
        let mut content = Elements(element);
        let (flags, sizes) = (content.next()?.1.size(0, 4).unwrap_or(0), content.next()?.1);
        let shape = (0..64).map_while(|axis| sizes.size(4 * axis, 4)).collect();
        Ok(Self { flags, shape, name: text(content.next()?.1.bytes), content })
    }

    fn class(&self) -> usize {
        self.flags & 0xFF
    }

    /// Of a dense numeric matrix.
    fn dtype(&self) -> Option<Dtype> {
        let dtype = CLASSES.iter().find(|class| class.1 == self.class())?.0;
        Some(match self.flags {
            flags if flags & IS_COMPLEX != 0 => dtype.paired(),
            flags if flags & IS_LOGICAL != 0 => Dtype::Bool,
            _ => dtype,
        })
    }

    fn may_hold_numbers(&self) -> bool {
        self.dtype().is_some() || matches!(self.class(), CELL | STRUCT | SPARSE)
    }

    /// Lists itself, or the numeric matrices inside it.
    fn collect(mut self, path: Path, depth: usize, leaves: &mut Vec<(Path, Self)>) -> Result<(), Error> {
        let fields: Vec<String> = match self.class() {
            _ if !self.may_hold_numbers() || depth == 0 => return Ok(()),
            CELL => vec![String::new()],
            STRUCT => {
                let width = self.content.next()?.1.size(0, 4).unwrap_or(0).max(1);
                self.content.next()?.1.bytes.chunks(width).take(MOST_LEAVES).map(text).collect()
            }
            // `[]` stands for a setting that was left out.
            _ if depth < DEEPEST && self.shape.contains(&0) => return Ok(()),
            _ => {
                leaves.push((path, self));
                return Ok(());
            }
        };
        let is_single_struct = self.class() == STRUCT && self.shape.iter().all(|&side| side == 1);
        for (index, field) in fields.iter().cycle().enumerate() {
            if self.content.0.bytes.is_empty() || leaves.len() >= MOST_LEAVES {
                break;
            }
            if let (MATRIX, element) = self.content.next()?
                && let Ok(inner) = Self::new(element)
            {
                let place =
                    if is_single_struct { path.clone() } else { path.element(index / fields.len(), &self.shape) };
                inner.collect(if self.class() == STRUCT { place.field(field) } else { place }, depth - 1, leaves)?;
            }
        }
        Ok(())
    }

    /// The real part and any imaginary one, which may be stored in a narrower type than their class.
    fn values(&mut self, dtype: Dtype, options: &ReadOptions) -> Result<Array, Error> {
        let real = self.content.numbers(options)?;
        if real.dtype == dtype {
            return Ok(real);
        }
        options.checked_bytes(&real.shape, dtype)?;
        let imaginary = dtype.is_complex().then(|| self.content.numbers(options)).transpose()?;
        Array::from_parts(
            real.shape.clone(),
            dtype,
            &real.real_part(),
            imaginary.map(|part| part.real_part()).as_deref(),
        )
    }

    fn array(mut self, options: &ReadOptions) -> Result<Array, Error> {
        let Some(dtype) = self.dtype() else { return self.sparse(options) };
        let needed = options.checked_bytes(&self.shape, dtype)?;
        let values = self.values(dtype, options)?;
        if values.bytes.len() != needed {
            return Err(Error::damaged(
                NAME,
                format!("{:?} values do not fill the shape {:?}", values.shape, self.shape),
            ));
        }
        Ok(Array::new(self.shape.into_iter().rev().collect(), dtype, values.bytes)?.reversed())
    }

    fn sparse(mut self, options: &ReadOptions) -> Result<Array, Error> {
        let (rows, starts) = (self.content.numbers(options)?.real_part(), self.content.numbers(options)?.real_part());
        let entries = sparse::by_lines(NAME, &starts, &rows)?;
        let values = match self.flags {
            // MATLAB mislabels the type of these, and they are all true.
            flags if flags & IS_LOGICAL != 0 => Array::new(vec![entries.len()], Dtype::Bool, vec![1; entries.len()])?,
            flags if flags & IS_COMPLEX != 0 => self.values(Dtype::Complex128, options)?,
            _ => self.values(Dtype::Float64, options)?,
        };
        sparse::from_entries(
            NAME,
            &self.shape,
            entries.into_iter().map(|[column, row]| [row, column]),
            &values,
            options,
        )
    }
}
