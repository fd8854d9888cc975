/// A type of element, as NumPy has them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dtype {
    Bool,
    Int8,
    Int16,
    Int32,
    Int64,
    Uint8,
    Uint16,
    Uint32,
    Uint64,
    Float16,
    Float32,
    Float64,
    Complex64,
    Complex128,
}

/// Each with its NumPy name, its type code and its size, in the order of the variants.
const TABLE: [(Dtype, &str, &str, usize); 14] = [
    (Dtype::Bool, "bool", "b1", 1),
    (Dtype::Int8, "int8", "i1", 1),
    (Dtype::Int16, "int16", "i2", 2),
    (Dtype::Int32, "int32", "i4", 4),
    (Dtype::Int64, "int64", "i8", 8),
    (Dtype::Uint8, "uint8", "u1", 1),
    (Dtype::Uint16, "uint16", "u2", 2),
    (Dtype::Uint32, "uint32", "u4", 4),
    (Dtype::Uint64, "uint64", "u8", 8),
    (Dtype::Float16, "float16", "f2", 2),
    (Dtype::Float32, "float32", "f4", 4),
    (Dtype::Float64, "float64", "f8", 8),
    (Dtype::Complex64, "complex64", "c8", 8),
    (Dtype::Complex128, "complex128", "c16", 16),
];

impl Dtype {
    pub fn all() -> impl Iterator<Item = Self> {
        TABLE.iter().map(|entry| entry.0)
    }

    /// By NumPy's name, such as `float32`, or its little-endian type code, such as `<f4`.
    pub fn named(name: &str) -> Option<Self> {
        Self::all().find(|dtype| dtype.name() == name || dtype.code() == name.trim_start_matches(['<', '|']))
    }

    pub fn name(self) -> &'static str {
        TABLE[self as usize].1
    }

    pub(crate) fn code(self) -> &'static str {
        TABLE[self as usize].2
    }

    /// In bytes.
    pub fn size(self) -> usize {
        TABLE[self as usize].3
    }

    pub fn is_complex(self) -> bool {
        matches!(self, Self::Complex64 | Self::Complex128)
    }

    /// The type of its real part.
    pub(crate) fn part(self) -> Self {
        match self {
            Self::Complex64 => Self::Float32,
            Self::Complex128 => Self::Float64,
            real => real,
        }
    }

    /// The complex type that holds two of this one.
    pub(crate) fn paired(self) -> Self {
        if self.part() == Self::Float32 { Self::Complex64 } else { Self::Complex128 }
    }

    /// By NumPy's letter for its kind, and its size in bytes.
    pub(crate) fn of_kind(kind: char, size: usize) -> Option<Self> {
        Self::named(&format!("{kind}{size}"))
    }

    /// Doubles as little-endian elements of a real type.
    pub(crate) fn narrow(self, values: impl Iterator<Item = f64>) -> Vec<u8> {
        macro_rules! each {
            ($kind:ty) => {
                values.flat_map(|value| (value as $kind).to_le_bytes()).collect()
            };
        }
        match self {
            Self::Bool => values.map(|value| u8::from(value != 0.0)).collect(),
            Self::Int8 => each!(i8),
            Self::Int16 => each!(i16),
            Self::Int32 => each!(i32),
            Self::Int64 => each!(i64),
            Self::Uint8 => each!(u8),
            Self::Uint16 => each!(u16),
            Self::Uint32 => each!(u32),
            Self::Uint64 => each!(u64),
            Self::Float16 => values.flat_map(|value| half::f16::from_f64(value).to_le_bytes()).collect(),
            Self::Float32 | Self::Complex64 => each!(f32),
            Self::Float64 | Self::Complex128 => each!(f64),
        }
    }

    /// Little-endian elements as doubles; of complex ones, the real (0) or the imaginary (1) part.
    pub(crate) fn widen(self, bytes: &[u8], part: usize) -> Vec<f64> {
        macro_rules! each {
            ($kind:ty, $widen:expr) => {{
                let (numbers, widen) =
                    (bytes.as_chunks().0, |number: &[u8; size_of::<$kind>()]| $widen(<$kind>::from_le_bytes(*number)));
                if self.is_complex() {
                    numbers.iter().skip(part).step_by(2).map(widen).collect()
                } else {
                    numbers.iter().map(widen).collect()
                }
            }};
        }
        match self {
            Self::Bool => each!(u8, |flag| f64::from(flag != 0)),
            Self::Int8 => each!(i8, f64::from),
            Self::Int16 => each!(i16, f64::from),
            Self::Int32 => each!(i32, f64::from),
            Self::Int64 => each!(i64, |number| number as f64),
            Self::Uint8 => each!(u8, f64::from),
            Self::Uint16 => each!(u16, f64::from),
            Self::Uint32 => each!(u32, f64::from),
            Self::Uint64 => each!(u64, |number| number as f64),
            Self::Float16 => each!(half::f16, f64::from),
            Self::Float32 | Self::Complex64 => each!(f32, f64::from),
            Self::Float64 | Self::Complex128 => each!(f64, f64::from),
        }
    }
}
