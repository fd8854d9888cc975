//! One declaration gives a part of the spec its type, its reader, its writer and its schema.

/// A struct. `field: Type = value` gives a default.
macro_rules! record {
    ($(
        $(#[doc = $doc:literal])*
        $name:ident { $($(#[doc = $field_doc:literal])* $field:ident: $kind:ty $(= $default:expr)?,)* }
    )*) => {$(
        $(#[doc = $doc])*
        #[derive(Clone, Debug, PartialEq, serde::Serialize)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[doc = $field_doc])* #[serde(skip_serializing_if = "crate::Wire::is_absent")] pub $field: $kind,)*
        }

        impl $name {
            pub(crate) const FIELDS: &[&str] = &[$(stringify!($field)),*];

            pub(crate) fn from_fields(_fields: &$crate::wire::Fields) -> Result<Self, $crate::ApiError> {
                Ok(Self { $($field: _fields.get(stringify!($field), [$($default)?].into_iter().next())?,)* })
            }

            pub(crate) fn shape(_named: &mut $crate::Schemas) -> $crate::wire::Shape {
                let _shape = &mut $crate::wire::Shape::default();
                $(
                    let has_default = !stringify!($($default)?).is_empty();
                    _shape.add::<$kind>(stringify!($field), concat!($($field_doc),*), has_default, _named);
                )*
                std::mem::take(_shape)
            }
        }

        impl $crate::Wire for $name {
            fn read(json: &$crate::Json, at: &str) -> Result<Self, $crate::ApiError> {
                Self::from_fields(&$crate::wire::Fields::new(json, at, Self::FIELDS)?)
            }

            fn schema(named: &mut $crate::Schemas) -> serde_json::Value {
                $crate::wire::refer(stringify!($name), named, |named| Self::shape(named).finish(concat!($($doc),*)))
            }

            fn find_arrays<'a>(&'a mut self, _at: &str, _found: &mut $crate::FoundArrays<'a>) {
                $(self.$field.find_arrays(&format!("{_at}/{}", stringify!($field)), _found);)*
            }
        }
    )*};
}

/// An enum of records, told apart by `type`.
macro_rules! tagged {
    (
        $(#[doc = $doc:literal])*
        $name:ident { $($(#[doc = $variant_doc:literal])* $tag:literal => $variant:ident($record:ident),)* }
    ) => {
        $(#[doc = $doc])*
        #[derive(Clone, Debug, PartialEq, serde::Serialize)]
        #[serde(tag = "type")]
        #[non_exhaustive]
        pub enum $name {
            $($(#[doc = $variant_doc])* #[serde(rename = $tag)] $variant($record),)*
        }

        impl $name {
            /// Its `type`.
            pub fn name(&self) -> &'static str {
                match self {
                    $(Self::$variant(_) => $tag,)*
                }
            }
        }

        impl $crate::Wire for $name {
            fn read(json: &$crate::Json, at: &str) -> Result<Self, $crate::ApiError> {
                use $crate::wire::Fields;
                let name = Fields::type_of(json, at, &[$($tag),*])?;
                $(if name == $tag {
                    return $record::from_fields(&Fields::of_typed(json, at, $record::FIELDS)?).map(Self::$variant);
                })*
                Err($crate::wire::mismatch(json, at, "a known `type`"))
            }

            fn schema(named: &mut $crate::Schemas) -> serde_json::Value {
                $crate::wire::refer(stringify!($name), named, |named| {
                    let variants = [$($record::shape(named).variant($tag, concat!($($variant_doc),*))),*].concat();
                    serde_json::json!({"description": concat!($($doc),*).trim(), "anyOf": variants})
                })
            }

            fn find_arrays<'a>(&'a mut self, at: &str, found: &mut $crate::FoundArrays<'a>) {
                match self {
                    $(Self::$variant(record) => record.find_arrays(at, found),)*
                }
            }
        }
    };
}

/// An enum of names.
macro_rules! choice {
    ($($(#[doc = $doc:literal])* $name:ident { $($tag:literal => $variant:ident,)* })*) => {$(
        $(#[doc = $doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
        #[non_exhaustive]
        pub enum $name {
            $(#[serde(rename = $tag)] $variant,)*
        }

        impl $name {
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $tag,)*
                }
            }
        }

        impl $crate::Wire for $name {
            fn read(json: &$crate::Json, at: &str) -> Result<Self, $crate::ApiError> {
                let name = $crate::wire::variant_of(json, at, &[$($tag),*])?;
                let found = [$(Self::$variant),*].into_iter().find(|variant| variant.name() == name);
                found.ok_or_else(|| $crate::wire::mismatch(json, at, "a known name"))
            }

            fn schema(_: &mut $crate::Schemas) -> serde_json::Value {
                $crate::wire::Shape::names(&[$($tag),*])
            }
        }
    )*};
}

pub(crate) use {choice, record, tagged};
