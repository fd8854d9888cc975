/// Why a problem was refused or could not be solved.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Error {
    pub kind: ErrorKind,
    /// The field at fault, such as `/observations/0/operator/1/kernel`; empty for the problem as a whole.
    pub path: String,
    /// Names the cause and the mend.
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    InvalidValue,
    ShapeMismatch,
    /// Each part is valid, but together they mean nothing.
    Incompatible,
    TooLarge,
    Infeasible,
    Diverged,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn new(kind: ErrorKind, path: &str, message: impl Into<String>) -> Self {
        Self { kind, path: path.to_owned(), message: message.into() }
    }

    pub(crate) fn invalid(path: &str, message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidValue, path, message)
    }

    pub(crate) fn shape(path: &str, message: impl Into<String>) -> Self {
        Self::new(ErrorKind::ShapeMismatch, path, message)
    }

    pub(crate) fn incompatible(path: &str, message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Incompatible, path, message)
    }

    pub(crate) fn diverged() -> Self {
        let message = "the iterates overflowed; rescale the data or the operator towards 1, or add a regulariser";
        Self::new(ErrorKind::Diverged, "", message)
    }

    /// Places an error from a part of the problem under that part's path.
    pub(crate) fn within(mut self, parent: &str) -> Self {
        self.path.insert_str(0, parent);
        self
    }
}

fn field(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

pub(crate) fn check_positive(path: &str, value: f64) -> Result<f64> {
    if value > 0.0 && value.is_finite() {
        return Ok(value);
    }
    Err(Error::invalid(path, format!("`{}` is {value}; give a number above 0", field(path))))
}

pub(crate) fn check_not_negative(path: &str, value: f64) -> Result<f64> {
    if value >= 0.0 && value.is_finite() {
        return Ok(value);
    }
    Err(Error::invalid(path, format!("`{}` is {value}; give a number of 0 or more", field(path))))
}

pub(crate) fn check_finite(path: &str, array: &crate::Array) -> Result<()> {
    let (summary, name) = (array.summary(), field(path));
    if array.real_part().is_empty() {
        return Err(Error::invalid(path, format!("`{name}` is empty; give it at least one entry")));
    }
    if summary.has_nan || summary.has_infinity {
        return Err(Error::invalid(path, format!("`{name}` holds NaN or infinity; replace them with finite numbers")));
    }
    Ok(())
}

pub(crate) fn check_weights(path: &str, array: &crate::Array) -> Result<()> {
    check_finite(path, array)?;
    if array.is_complex() || array.real_part().iter().any(|&weight| weight < 0.0) {
        return Err(Error::invalid(path, "`weights` has a negative or complex entry; give real numbers of 0 or more"));
    }
    Ok(())
}
