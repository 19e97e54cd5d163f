//! The nodes of the settings tree.

/// Where something was written: a byte range in one of the numbered source texts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Origin {
    pub source: usize,
    pub start: usize,
    pub end: usize,
}

impl Origin {
    /// In no text, as is a key that has been removed.
    pub const NOWHERE: Self = Self { source: usize::MAX, start: 0, end: 0 };
}

#[derive(Clone, Debug)]
pub(crate) struct Value {
    pub data: Data,
    pub origin: Origin,
}

#[derive(Clone, Debug)]
pub(crate) enum Data {
    Boolean(bool),
    Integer(i128),
    Float(f64),
    Text(String),
    List(Vec<Value>),
    /// In the order written.
    Table(Vec<Entry>),
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub key: String,
    pub key_origin: Origin,
    pub value: Value,
}

impl Value {
    pub fn empty_table(origin: Origin) -> Self {
        Self { data: Data::Table(Vec::new()), origin }
    }

    pub fn as_text(&self) -> Option<&str> {
        match &self.data {
            Data::Text(text) => Some(text),
            _ => None,
        }
    }

    /// How many values it holds, with itself. A long text counts as several.
    pub fn size(&self) -> usize {
        const BYTES_PER_VALUE: usize = 64;
        1 + match &self.data {
            Data::Text(text) => text.len() / BYTES_PER_VALUE,
            Data::List(items) => items.iter().map(Self::size).sum(),
            Data::Table(entries) => entries.iter().map(|entry| entry.value.size()).sum(),
            _ => 0,
        }
    }

    pub fn remove(&mut self, key: &str) {
        if let Data::Table(entries) = &mut self.data {
            entries.retain(|entry| entry.key != key);
        }
    }

    /// The value under `key`, if this is a table that has one.
    pub fn get(&self, key: &str) -> Option<&Value> {
        match &self.data {
            Data::Table(entries) => {
                entries.iter().find_map(|entry| (entry.key == key).then_some(&entry.value))
            }
            _ => None,
        }
    }
}
