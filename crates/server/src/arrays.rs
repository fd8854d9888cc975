//! Arrays between their three forms: stored bytes, a file's typed values, and the solver's doubles.

use std::sync::Arc;

use futures_util::TryStreamExt;
use ndarray::ArrayD;
use resolvent_formats::{self as formats, ReadOptions, content_id};
use resolvent_solver::{Array, Matrix, SparseMatrix};
use resolvent_spec::{ArrayInfo, Code};
use resolvent_store::Blob;

use crate::config::in_units;
use crate::failure::{Failure, Result};
use crate::service::Service;

const MOST_HOT: usize = 4096;

/// An array ready for the solver.
#[derive(Debug)]
pub(crate) struct Operand {
    pub info: ArrayInfo,
    /// Of a sparse matrix, its entries.
    values: Array,
    sparse: Option<(SparseMatrix, formats::Array)>,
}

/// Operands by id, so that a shared matrix is read, checked and hashed once.
pub(crate) struct HotArrays(moka::sync::Cache<String, Arc<Operand>>);

impl HotArrays {
    pub fn new(bytes: u64) -> Self {
        // Small ones weigh more than they take, or the data of a million small jobs would stay.
        let least = bytes as usize / MOST_HOT;
        let kibibytes = move |_: &String, operand: &Arc<Operand>| {
            u32::try_from(operand.bytes().max(least) / 1024 + 1).unwrap_or(u32::MAX)
        };
        let builder = moka::sync::Cache::builder().max_capacity(bytes / 1024).weigher(kibibytes);
        Self(builder.eviction_policy(moka::policy::EvictionPolicy::lru()).build())
    }

    pub fn forget(&self, id: &str) {
        self.0.invalidate(id);
    }
}

pub(crate) fn blob_of(array: &formats::Array) -> Blob {
    let (bytes, mut info) = (array.to_native(), ArrayInfo::default());
    (info.id, info.shape) = (content_id(&bytes), array.shape().to_vec());
    (info.dtype, info.channel_axis) = (array.dtype().name().into(), array.channel_axis());
    Blob { info, bytes: bytes.into() }
}

pub(crate) fn corrupt(id: &str) -> Failure {
    tracing::error!(id, "a stored array does not match its checksum");
    Failure::new(Code::CorruptArray, format!("the array {id} is damaged on disk; upload it or compute it again"))
}

impl Operand {
    fn new(info: ArrayInfo, array: formats::Array) -> Result<Self> {
        let values = widened(&array)?;
        let sparse = match (array.positions(), array.shape()) {
            (Some(positions), &[rows, columns]) => {
                Some((SparseMatrix::new([rows, columns], positions.to_vec(), values.clone())?, array))
            }
            _ => None,
        };
        Ok(Self { info, values, sparse })
    }

    fn bytes(&self) -> usize {
        size_of_val(self.values.real_part())
            * (1 + usize::from(self.values.is_complex()))
            * if self.sparse.is_some() { 4 } else { 1 }
    }

    pub fn matrix(&self) -> Matrix {
        self.sparse
            .as_ref()
            .map_or_else(|| Matrix::Dense(self.values.clone()), |(sparse, _)| Matrix::Sparse(sparse.clone()))
    }

    pub fn dense(&self, service: &Service) -> Result<Array> {
        let Some((_, sparse)) = &self.sparse else { return Ok(self.values.clone()) };
        service.make_room_for(&self.info)?;
        widened(&sparse.dense())
    }
}

fn widened(array: &formats::Array) -> Result<Array> {
    let shape = array.positions().map_or_else(|| array.shape().to_vec(), |positions| vec![positions.len()]);
    let shaped = |values| ArrayD::from_shape_vec(shape.clone(), values).map_err(Failure::internal);
    let real = shaped(array.real_part())?;
    match array.imaginary_part() {
        None => Ok(Array::real(real)),
        Some(imaginary) => Array::complex(real, shaped(imaginary)?).ok_or_else(|| Failure::internal("unequal parts")),
    }
}

impl Service {
    /// Drops from memory those of these arrays that are not stored any more.
    pub async fn forget_deleted(&self, ids: Vec<String>) {
        for id in ids {
            if self.hot_arrays.0.contains_key(&id) && self.store.array_info(&id).await.is_err() {
                self.hot_arrays.forget(&id);
            }
        }
    }
}

/// These block.
impl Service {
    pub fn read_options(&self, variable: Option<String>) -> ReadOptions {
        let mut options = ReadOptions::default();
        (options.variable, options.max_elements) = (variable, self.config.max_elements);
        options.max_bytes = self.config.max_decoded_bytes.min(self.config.max_upload_bytes) as usize;
        options
    }

    pub fn make_room_for(&self, info: &ArrayInfo) -> Result<()> {
        self.make_room(self.check_fits(info)?)
    }

    /// The array's bytes as dense doubles, if they would fit in memory.
    pub fn check_fits(&self, info: &ArrayInfo) -> Result<u64> {
        let width = if info.dtype.starts_with("complex") { 16 } else { 8 };
        let bytes = (self.read_options(None).checked_len(&info.shape)? as u64).saturating_mul(width);
        if bytes <= self.config.memory_bytes / 2 {
            return Ok(bytes);
        }
        let (shape, needed, limit) = (&info.shape, in_units(bytes), in_units(self.config.memory_bytes));
        let detail = format!(
            "an array of shape {shape:?} takes {needed}, over half the server's {limit}; use a smaller one, or raise --memory"
        );
        Err(Failure::new(Code::TooLarge, detail))
    }

    /// A stored array, checked against its id.
    pub fn stored_array(&self, id: &str) -> Result<formats::Array> {
        let bytes = self.wait_for(self.store.array_bytes(id))?;
        if content_id(&bytes) != id {
            return Err(corrupt(id));
        }
        Ok(formats::Array::from_native(&bytes)?)
    }

    pub fn stored_operand(&self, id: &str) -> Result<Arc<Operand>> {
        self.hot_operand(id, || {
            let info = self.wait_for(self.store.array_info(id))?;
            // Only a matrix can be sparse, and so far smaller than its shape.
            match self.check_fits(&info) {
                Err(_) if info.shape.len() == 2 && self.is_sparse(id)? => {}
                bytes => self.make_room(bytes?)?,
            }
            Operand::new(info, self.stored_array(id)?)
        })
    }

    fn is_sparse(&self, id: &str) -> Result<bool> {
        let start = self.wait_for(async { self.store.array_pieces(id).await?.try_next().await })?;
        Ok(start.is_some_and(|start| formats::npy_header(&start).is_none()))
    }

    pub fn new_operand(&self, info: &ArrayInfo, array: formats::Array) -> Result<Arc<Operand>> {
        self.hot_operand(&info.id, || self.checked_operand(info.clone(), array))
    }

    fn checked_operand(&self, info: ArrayInfo, array: formats::Array) -> Result<Operand> {
        if array.positions().is_none() {
            self.make_room_for(&info)?;
        }
        Operand::new(info, array)
    }

    fn hot_operand(&self, id: &str, make: impl FnOnce() -> Result<Operand>) -> Result<Arc<Operand>> {
        if let Some(operand) = self.hot_arrays.0.get(id) {
            return Ok(operand);
        }
        let made = Arc::new(make()?);
        Ok(self.hot_arrays.0.get_with_by_ref(id, || made))
    }
}
