//! HDF5, and so NetCDF-4. Links to other files are never followed.

mod lzf;

use std::collections::HashSet;

use hdf5_reader::error::Error as Failure;
use hdf5_reader::group::Group;
use hdf5_reader::messages::filter_pipeline::FilterDescription;
use hdf5_reader::{ByteOrder, Dataset, Datatype, FilterRegistry, Hdf5File, OpenOptions};

use crate::{Array, Dtype, Error, ReadOptions, compressed, container};

const MAGIC: &[u8] = b"\x89HDF\r\n\x1a\n";
const NAME: &str = "HDF5";
const MOST_GROUPS: usize = 10_000;

/// The signature may follow a block of the user's own, whose size is a power of two.
pub(crate) fn is_hdf5(bytes: &[u8]) -> bool {
    let mut starts = std::iter::once(0).chain((9..32).map(|power| 1 << power));
    starts.any(|start| bytes.get(start..).is_some_and(|rest| rest.starts_with(MAGIC)))
}

pub(crate) fn failure(format: &str, error: Failure) -> Error {
    const VIRTUAL: u8 = 3;
    let elsewhere = || {
        let message = "keeps values in another file, which is never opened; save them as a plain dataset";
        Error::Unreadable(format!("the {format} file {message}"))
    };
    match error {
        Failure::Context { source, .. } => failure(format, *source),
        Failure::UnsupportedLayoutClass(VIRTUAL) => elsewhere(),
        _ if error.to_string().contains("external raw data file") => elsewhere(),
        Failure::UnsupportedDatatypeClass(_) | Failure::UnsupportedEncoding(_) => {
            Error::Unreadable(format!("the {format} file cannot be read ({error}); save it as plain floats"))
        }
        Failure::ResourceLimit { .. } => {
            Error::TooLarge(format!("the {format} file is over a limit: {error}; send a smaller array"))
        }
        Failure::UnsupportedFilter(filter) => Error::Unreadable(format!(
            "the {format} file is compressed by {filter}, which cannot be read; save it with gzip or none"
        )),
        _ => Error::damaged(format, format!("it is truncated or corrupt ({error})")),
    }
}

pub(crate) fn open(format: &str, bytes: &[u8], options: &ReadOptions) -> Result<Hdf5File, Error> {
    let most = compressed::limit(options);
    let mut filters = FilterRegistry::new();
    filters.register(
        lzf::FILTER,
        Box::new(move |_: &FilterDescription, stream: &[u8], _: usize| {
            lzf::expand(stream, most).ok_or_else(|| Failure::DecompressionError("a bad LZF stream".to_owned()))
        }),
    );
    let limits = OpenOptions::default().with_max_read_bytes(most).with_max_chunk_bytes(most).with_chunk_cache_bytes(0);
    Hdf5File::from_bytes_with_options(bytes, limits.with_filter_registry(filters))
        .map_err(|error| failure(format, error))
}

pub(crate) fn read(bytes: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    let file = open(NAME, bytes, options)?;
    let wanted = options.variable.as_deref().map(|path| path.trim_start_matches('/'));
    let dataset = match wanted.and_then(|path| file.dataset(path).ok()) {
        Some(dataset) => dataset,
        None => pick(&file, wanted)?,
    };
    if file.superblock().version >= 3 && has_room_for_more_chunks(&dataset) {
        let message = "an HDF5 dataset below its finite `maxshape` cannot be read; save it without `maxshape`";
        return Err(Error::Unreadable(message.into()));
    }
    array(NAME, &dataset, options)
}

/// On an axis after the first. The newest layout numbers such chunks in a way that the reader gets wrong.
fn has_room_for_more_chunks(dataset: &Dataset) -> bool {
    let (Some(chunks), Some(most)) = (dataset.chunks(), dataset.max_dims()) else { return false };
    let mut axes = chunks.iter().map(|&chunk| u64::from(chunk.max(1))).zip(dataset.shape().iter().zip(most)).skip(1);
    !most.contains(&u64::MAX) && axes.any(|(chunk, (side, most))| side.div_ceil(chunk) != most.div_ceil(chunk))
}

fn pick(file: &Hdf5File, wanted: Option<&str>) -> Result<Dataset, Error> {
    let mut datasets = datasets(file.root_group().map_err(|error| failure(NAME, error))?)?;
    // Scalars and the coordinates of axes beside an array are its metadata.
    let is_array = |dataset: &Dataset| {
        let class = dataset.attribute("CLASS").and_then(|class| class.read_string());
        dataset.ndim() > 0 && !class.is_ok_and(|class| class == "DIMENSION_SCALE")
    };
    if datasets.iter().any(|(_, dataset)| is_array(dataset)) {
        datasets.retain(|(_, dataset)| is_array(dataset));
    }
    container::pick(NAME, datasets, wanted)
}

/// The numeric ones, with their paths.
fn datasets(root: Group) -> Result<Vec<(String, Dataset)>, Error> {
    let (mut found, mut seen, mut pending) = (Vec::new(), HashSet::new(), vec![(String::new(), root)]);
    while let Some((path, group)) = pending.pop().filter(|_| seen.len() < MOST_GROUPS) {
        if seen.insert(group.address()) {
            let (groups, datasets) = group.members().map_err(|error| failure(NAME, error))?;
            found.extend(
                datasets.into_iter().filter(is_numeric).map(|dataset| (format!("{path}{}", dataset.name()), dataset)),
            );
            pending.extend(groups.into_iter().map(|group| (format!("{path}{}/", group.name()), group)));
        }
    }
    Ok(found)
}

pub(crate) fn is_numeric(dataset: &Dataset) -> bool {
    parts(dataset.dtype()).is_some()
}

/// One number within an element.
struct Part {
    offset: usize,
    dtype: Dtype,
    is_big_endian: bool,
}

fn number(datatype: &Datatype, offset: usize) -> Option<Part> {
    let (kind, size, order) = match datatype {
        Datatype::FixedPoint { size, signed, byte_order } => (if *signed { 'i' } else { 'u' }, size, byte_order),
        Datatype::FloatingPoint { size, byte_order } => ('f', size, byte_order),
        Datatype::Enum { base, members } => {
            let (part, is_flag) =
                (number(base, offset)?, members.iter().map(|member| &member.name).eq(["FALSE", "TRUE"]));
            return Some(if is_flag && part.dtype.size() == 1 { Part { dtype: Dtype::Bool, ..part } } else { part });
        }
        _ => return None,
    };
    Some(Part {
        offset,
        dtype: Dtype::of_kind(kind, usize::from(*size))?,
        is_big_endian: *order == ByteOrder::BigEndian,
    })
}

/// A number, or a real and an imaginary part; and the element's size.
fn parts(datatype: &Datatype) -> Option<(Vec<Part>, usize)> {
    let Datatype::Compound { size, fields } = datatype else {
        return number(datatype, 0)
            .map(|part| part.dtype.size())
            .zip(number(datatype, 0))
            .map(|(size, part)| (vec![part], size));
    };
    let named = |names: [&str; 3]| {
        let field = fields.iter().find(|field| names.iter().any(|name| name.eq_ignore_ascii_case(&field.name)))?;
        number(&field.datatype, field.byte_offset as usize)
            .filter(|part| part.offset + part.dtype.size() <= *size as usize)
    };
    (fields.len() == 2).then_some((vec![named(["r", "re", "real"])?, named(["i", "im", "imag"])?], *size as usize))
}

pub(crate) fn array(format: &str, dataset: &Dataset, options: &ReadOptions) -> Result<Array, Error> {
    let not_numbers =
        || Error::Unsuitable(format!("{:?} holds text or records, not numbers; name another", dataset.name()));
    let (parts, size) = parts(dataset.dtype()).ok_or_else(not_numbers)?;
    let shape: Vec<usize> = dataset.shape().iter().map(|&side| side as usize).collect();
    let dtype = if parts.len() == 2 { parts[0].dtype.paired() } else { parts[0].dtype };
    options.checked_bytes(&shape, dtype)?;
    let bytes = dataset.read_raw_bytes().map_err(|error| failure(format, error))?;
    let decoded = |part: &Part, bytes: Vec<u8>| {
        let mut array = Array::new(shape.clone(), part.dtype, bytes)?;
        if part.is_big_endian {
            array.swap_bytes();
        }
        Ok::<_, Error>(array)
    };
    let [real, imaginary] = &parts[..] else { return decoded(&parts[0], bytes) };
    let [real, imaginary] = [real, imaginary].map(|part| {
        let values = bytes.chunks_exact(size).flat_map(|element| &element[part.offset..][..part.dtype.size()]);
        decoded(part, values.copied().collect()).map(|array| array.real_part())
    });
    Array::from_parts(shape.clone(), dtype, &real?, Some(&imaginary?))
}
