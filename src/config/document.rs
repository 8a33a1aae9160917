//! A configuration file as a tree that can be changed and printed again. Its comments are lost.

use super::node::fold;
use super::with_plain_spaces;
use crate::{Error, Result};
use serde::Deserialize;
use serde_yaml::{Mapping, Value};
use std::path::Path;

/// The keys whose values are paths, if they are text.
const PATH_KEYS: [&str; 10] = [
    "info",
    "forward",
    "montage",
    "inner_skull",
    "trans",
    "subject",
    "covariance",
    "save",
    "label",
    "weights",
];
/// The sections that are lists.
const LISTS: [&str; 2] = ["regions", "triggers"];

pub struct Document {
    sections: Mapping,
    /// Each with the list and the index of the item that it stands above.
    comments: Vec<(&'static str, usize, String)>,
}

impl Document {
    /// Reads a file that [`super::Config::load`] has accepted. Its paths become absolute, so that
    /// the printed file works from any folder.
    pub fn load(path: &Path) -> Result<Self> {
        let text = with_plain_spaces(&crate::formats::text::read(path)?);
        let mut sections = Mapping::new();
        for document in serde_yaml::Deserializer::from_str(&text) {
            let tree =
                Value::deserialize(document).and_then(|mut tree| tree.apply_merge().map(|()| tree));
            let tree = tree.map_err(|error| {
                Error::input(format!("cannot be written again: {error}"), "write it more plainly")
                    .in_file(path)
            })?;
            sections.extend(with_folded_keys(tree));
        }
        for (name, section) in &mut sections {
            let is_list = LISTS.iter().any(|list| name == list);
            let mut items = match std::mem::take(section) {
                Value::Sequence(items) => items,
                one => vec![one],
            };
            for item in &mut items {
                *item = with_folded_keys(std::mem::take(item)).into();
            }
            *section = if is_list { items.into() } else { items.pop().unwrap_or_default() };
        }
        let mut document = Self { sections, comments: Vec::new() };
        if let Some(movement) =
            document.sections.get_mut("head").and_then(|head| head.get_mut("movement"))
        {
            *movement = with_folded_keys(std::mem::take(movement)).into();
        }
        let folder = path.parent().unwrap_or(Path::new(""));
        for value in document.paths() {
            if let Some(text) = value.as_str().map(str::trim).filter(|text| !text.starts_with('~'))
            {
                *value = absolute(&folder.join(text));
            }
        }
        Ok(document)
    }

    /// The values that are paths if they are text.
    fn paths(&mut self) -> impl Iterator<Item = &mut Value> {
        let items = self.sections.values_mut().flat_map(|section| match section {
            Value::Sequence(items) => items.as_mut_slice(),
            one => std::slice::from_mut(one),
        });
        let is_coils = |from: &Value| from.as_str().is_some_and(|text| fold(text) == "hpi");
        items.filter_map(Value::as_mapping_mut).flatten().filter_map(move |(key, value)| {
            match key == "movement" {
                true => value.get_mut("from").filter(|from| !is_coils(from)),
                false => PATH_KEYS.iter().any(|path| key == path).then_some(value),
            }
        })
    }

    /// Replaces a whole section by one key that holds a path.
    pub fn set_path(&mut self, section: &str, key: &str, path: &Path) {
        self.sections
            .insert(section.into(), Mapping::from_iter([(key.into(), absolute(path))]).into());
    }

    pub fn remove(&mut self, section: &str, key: &str) {
        if let Some(keys) = self.sections.get_mut(section).and_then(Value::as_mapping_mut) {
            keys.shift_remove(key);
        }
    }

    /// Replaces each path for which `replacement` gives another.
    pub fn replace_paths(
        &mut self,
        mut replacement: impl FnMut(&Path) -> Result<Option<String>>,
    ) -> Result<()> {
        for value in self.paths() {
            if let Some(text) = value.as_str() {
                let in_home = text.strip_prefix("~/").zip(std::env::home_dir());
                let path = in_home.map_or(text.into(), |(rest, home)| home.join(rest));
                if let Some(new) = replacement(&path)? {
                    *value = new.into();
                }
            }
        }
        Ok(())
    }

    /// Sets a key of an item of a list.
    pub fn set(&mut self, list: &str, index: usize, key: &str, value: impl Into<Value>) {
        let item = self.sections.get_mut(list).and_then(|items| items.get_mut(index));
        if let Some(keys) = item.and_then(Value::as_mapping_mut) {
            keys.insert(key.into(), value.into());
        }
    }

    /// Adds a line of comment above an item of a list.
    pub fn comment(&mut self, list: &'static str, index: usize, text: String) {
        self.comments.push((list, index, text));
    }

    pub fn text(&self) -> String {
        let mut text = String::new();
        for (name, section) in &self.sections {
            text += &format!("\n{}:\n", in_one_line(name));
            let Some(items) = section.as_sequence() else {
                text += &block(section, "  ", "  ");
                continue;
            };
            for (index, item) in items.iter().enumerate() {
                let comments =
                    self.comments.iter().filter(|(list, at, _)| name == list && *at == index);
                comments.for_each(|(.., comment)| text += &format!("  # {comment}\n"));
                text += &block(item, "  - ", "    ");
            }
        }
        text
    }
}

/// The entries of a section under their proper keys, without the empty ones.
fn with_folded_keys(section: Value) -> Mapping {
    let Value::Mapping(entries) = section else { return Mapping::new() };
    let entries = entries.into_iter().filter(|(_, value)| !value.is_null());
    entries.map(|(key, value)| (key.as_str().map(fold).map_or(key, Value::from), value)).collect()
}

fn absolute(path: &Path) -> Value {
    std::path::absolute(path).as_deref().unwrap_or(path).to_string_lossy().into_owned().into()
}

/// A line for each key of a section. The first starts with `first`, and the others with `later`.
fn block(section: &Value, first: &str, later: &str) -> String {
    let entries = section.as_mapping().into_iter().flatten();
    let starts = std::iter::once(first).chain(std::iter::repeat(later));
    let line =
        |(start, (key, value))| format!("{start}{}: {}\n", in_one_line(key), in_one_line(value));
    starts.zip(entries).map(line).collect()
}

fn in_one_line(value: &Value) -> String {
    let joined = |parts: Vec<String>| parts.join(", ");
    match value {
        Value::Sequence(items) => format!("[{}]", joined(items.iter().map(in_one_line).collect())),
        Value::Mapping(entries) => {
            let entry = |(key, value)| format!("{}: {}", in_one_line(key), in_one_line(value));
            format!("{{{}}}", joined(entries.iter().map(entry).collect()))
        }
        // Text in JSON's quotes is valid YAML, also between brackets.
        Value::String(text) if !text.chars().all(|c| c.is_alphanumeric() || "_-./".contains(c)) => {
            serde_json::Value::from(text.as_str()).to_string()
        }
        plain => serde_yaml::to_string(plain).unwrap_or_default().trim_end().to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Config;

    #[test]
    fn a_configuration_that_is_printed_again_means_the_same_from_another_folder() {
        let odd = "---\nNoise: {Covariance: a b-cov.fif}\nfilter:\ninput: {bads: ['1.10', 'no', 7, 'a, b']}\n\
                   regions: {under: C3, weights: {C3: 1, 'FC 1': -0.25}, Band-Hz: ['8,5', 13]}\n\
                   triggers: [&t {name: 'a: #b', phase_deg: 0}, {<<: *t, name: c}]\n";
        let examples = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/config")).unwrap();
        let examples =
            examples.map(|entry| std::fs::read_to_string(entry.unwrap().path()).unwrap());
        let folder = tempfile::tempdir().unwrap();
        for text in examples.chain([odd.to_owned()]) {
            let path = folder.path().join("lab.yaml");
            std::fs::write(&path, &text).unwrap();
            let printed = Document::load(&path).unwrap().text();
            let before = Config { path: None, ..Config::load(&path).unwrap() };
            assert_eq!(Config::from_yaml(&printed).unwrap(), before, "{printed}");
        }
    }
}
