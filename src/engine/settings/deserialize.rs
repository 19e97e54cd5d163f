//! serde's view of the settings tree. Every error leaves with the origin of its value.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::{MapDeserializer, SeqAccessDeserializer, SeqDeserializer};
use serde::de::{self, Deserialize, Deserializer, IntoDeserializer, Visitor};
use serde::forward_to_deserialize_any;

use super::survey::note;
use super::{Data, Entry, Problem, Value, choose};

impl<'de> IntoDeserializer<'de, Problem> for &Value {
    type Deserializer = Self;
    fn into_deserializer(self) -> Self {
        self
    }
}

fn visit_entries<'a, 'de, V: Visitor<'de>>(
    entries: impl Iterator<Item = &'a Entry>,
    visitor: V,
) -> Result<V::Value, Problem> {
    let pairs = entries.map(|entry| (entry.key.as_str(), &entry.value));
    visitor.visit_map(MapDeserializer::new(pairs))
}

/// A reader of a fixed number of items would leave the others unread.
fn visit_items<'de, V: Visitor<'de>>(items: &[Value], visitor: V) -> Result<V::Value, Problem> {
    let mut rest = items.iter();
    let read = visitor.visit_seq(SeqDeserializer::new(&mut rest))?;
    let surplus = |item: &Value| {
        Problem::new(format!("expected {} items, found {}", items.len() - rest.len(), items.len()))
            .at(item.origin)
    };
    rest.as_slice().first().map(surplus).map_or(Ok(read), Err)
}

impl<'de> Deserializer<'de> for &Value {
    type Error = Problem;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        note(self.origin, |notes| {
            _ = notes.expected.insert((&visitor as &dyn de::Expected).to_string())
        });
        let result = match &self.data {
            Data::Boolean(flag) => visitor.visit_bool(*flag),
            Data::Integer(number) => match (u64::try_from(*number), i64::try_from(*number)) {
                (Ok(number), _) => visitor.visit_u64(number),
                (_, Ok(number)) => visitor.visit_i64(number),
                _ => Err(Problem::new("this number is too large")),
            },
            Data::Float(number) if number.is_finite() => visitor.visit_f64(*number),
            Data::Float(_) => Err(Problem::new("expected a finite number")),
            Data::Text(text) => visitor.visit_str(text),
            Data::List(items) => visit_items(items, visitor),
            Data::Table(entries) => visit_entries(entries.iter(), visitor),
        };
        result.map_err(|problem| problem.at(self.origin))
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        // A type may refuse its value after the visit, so the origin is set here too.
        visitor.visit_some(self).map_err(|problem| problem.at(self.origin))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        name: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Problem> {
        note(self.origin, |notes| notes.must_be_choice = true);
        scalar_text(self)
            .and_then(|text| choose(&text, variants, name))
            .and_then(|index| visitor.visit_enum(variants[index].into_deserializer()))
            .map_err(|problem| problem.at(self.origin))
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit
        unit_struct newtype_struct seq tuple tuple_struct map struct identifier ignored_any
    }
}

/// Offers a struct just those entries of a section that are its fields.
pub(super) struct Fields<'a> {
    pub entries: &'a [Entry],
    pub defaults: &'a [Entry],
    pub known_keys: &'a mut Vec<&'static str>,
}

impl<'de> Deserializer<'de> for Fields<'_> {
    type Error = Problem;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        visit_entries(self.entries.iter(), visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Problem> {
        self.known_keys.extend(fields);
        let entry_of = |field: &&str| {
            let mut candidates = self.entries.iter().chain(self.defaults);
            candidates.find(|entry| entry.key == *field)
        };
        visit_entries(fields.iter().filter_map(entry_of), visitor)
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}

/// A string or a number, as text.
pub(crate) fn scalar_text(value: &Value) -> Result<String, Problem> {
    value.deserialize_any(FromText::<String>(PhantomData))
}

/// Hands a string or a number to `T::from_str`.
pub(crate) struct FromText<T>(pub PhantomData<T>);

impl<T: std::str::FromStr<Err: fmt::Display>> Visitor<'_> for FromText<T> {
    type Value = T;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a string or a number")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<T, E> {
        // 1.000 may be meant as a thousand, so it keeps its point for those that count to refuse.
        let is_doubtful = number.fract() == 0.0 && (1.0..1000.0).contains(&number);
        self.visit_str(&format!("{number}{}", if is_doubtful { ".0" } else { "" }))
    }
}

/// Lets a type with `FromStr` be a setting.
macro_rules! deserialize_from_str {
    ($name:ty) => {
        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                input.deserialize_any($crate::engine::settings::FromText(std::marker::PhantomData))
            }
        }
    };
}
pub(crate) use deserialize_from_str;

/// A string, or a list of them.
#[derive(Clone, Debug)]
pub(crate) struct OneOrMany<T>(pub Vec<T>);

impl<T> Default for OneOrMany<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for OneOrMany<T> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a string or a list of strings")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self, E> {
        T::deserialize(text.into_deserializer()).map(|item| Self(vec![item]))
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, items: A) -> Result<Self, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(items)).map(Self)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for OneOrMany<T> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(Self::default())
    }
}
