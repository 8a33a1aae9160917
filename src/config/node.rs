//! Checked values from the YAML tree, with errors that name the line and the key.

use super::yaml::{self, Tree, Value};
use crate::{Error, Result};
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf, is_separator};

const DECIMAL_POINT: &str = "write decimals with a point, as in 0.5, and no thousands separator";

/// The sections of a configuration, each with its keys.
pub type Layout = [(&'static str, &'static [&'static str])];

/// A configuration's text, the folder that its paths start from, and the keys that it may have.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub text: &'a str,
    pub folder: &'a Path,
    pub layout: &'static Layout,
}

/// A value and its place, such as `regions[0].band_hz`.
#[derive(Clone)]
pub struct Node<'a> {
    source: Source<'a>,
    tree: &'a Tree,
    place: String,
}

impl<'a> Node<'a> {
    pub fn root(source: Source<'a>, tree: &'a Tree) -> Self {
        Self { source, tree, place: String::new() }
    }

    fn child(&self, tree: &'a Tree, place: String) -> Self {
        Self { source: self.source, tree, place }
    }

    /// An error whose `problem` continues a sentence that starts with this place.
    pub fn error(&self, problem: impl Display, remedy: impl Display) -> Error {
        let line = yaml::line(self.source.text, self.tree.ordinal);
        let line = line.map_or(String::new(), |line| format!("line {line}: "));
        let place = if self.place.is_empty() { "the configuration" } else { &self.place };
        Error::input(format!("{line}{place} {problem}"), remedy)
    }

    /// An error that shows the value, and what was `expected` in its place.
    pub fn wrong(&self, expected: impl Display) -> Error {
        let found = match &self.tree.value {
            Value::Empty => "empty".to_owned(),
            Value::Text(text) => format!("\"{:.60}\"", text.escape_debug().to_string()),
            Value::Decimal(number) => format!("{number:?}"),
            Value::List(items) => format!("a list of {}", items.len()),
            Value::Map(_) => "a section".to_owned(),
        };
        self.error(format!("cannot be {found}"), format!("give {expected}"))
    }

    pub fn is_section(&self) -> bool {
        matches!(self.tree.value, Value::Map(_))
    }

    /// Whether the value is this word, in any letter case.
    pub fn is(&self, word: &str) -> bool {
        matches!(&self.tree.value, Value::Text(text) if fold(text) == fold(word))
    }

    pub fn text(&self) -> Result<String> {
        match &self.tree.value {
            Value::Text(text) if !text.trim().is_empty() && !text.contains(char::is_control) => {
                Ok(text.trim().to_owned())
            }
            Value::Decimal(_) => Err(self.wrong("text, in quotes if it looks like a number")),
            _ => Err(self.wrong("one line of text")),
        }
    }

    pub fn path(&self) -> Result<PathBuf> {
        // In "data\new\test.fif", YAML reads a line break and a tab.
        let is_escape = |c: char| c.is_control() || ['\u{a0}', '\u{2028}', '\u{2029}'].contains(&c);
        if matches!(&self.tree.value, Value::Text(text) if text.trim_end_matches('\n').contains(is_escape))
        {
            return Err(self.error("holds a character that no path has", yaml::BACKSLASHES));
        }
        let text = self.text()?;
        let in_home = text.strip_prefix('~').and_then(|rest| rest.strip_prefix(is_separator));
        Ok(match (in_home, std::env::home_dir()) {
            (Some(rest), Some(home)) => home.join(rest),
            _ => self.source.folder.join(text),
        })
    }

    pub fn choice<T: Copy>(&self, options: &[(&str, T)]) -> Result<T> {
        let names: Vec<_> = options.iter().map(|(name, _)| *name).collect();
        let found = options.iter().find(|(name, _)| self.is(name));
        found
            .map(|(_, value)| *value)
            .ok_or_else(|| self.wrong(format!("one of {}", names.join(", "))))
    }

    pub fn flag(&self) -> Result<bool> {
        let says = |words: [&str; 3]| words.iter().any(|word| self.is(word));
        match (says(["true", "yes", "on"]), says(["false", "no", "off"])) {
            (false, false) => Err(self.wrong("true or false")),
            (yes, _) => Ok(yes),
        }
    }

    pub fn number(&self, range: RangeInclusive<f64>) -> Result<f64> {
        let number = match &self.tree.value {
            Value::Decimal(number) => Some(*number),
            Value::Text(text) if is_thousands_or_decimal(text) => {
                return Err(self.error(format!("is ambiguous: \"{text}\""), DECIMAL_POINT));
            }
            Value::Text(text) => text.trim().replace(',', ".").replace('−', "-").parse().ok(),
            _ => None,
        };
        let expected = || format!("a number from {} to {}", range.start(), range.end());
        number.filter(|number| range.contains(number)).ok_or_else(|| self.wrong(expected()))
    }

    pub fn whole(&self, range: RangeInclusive<i64>) -> Result<i64> {
        let (least, most) = range.into_inner();
        let number = self.number(least as f64..=most as f64).ok().filter(|n| n.fract() == 0.0);
        let expected = || format!("a whole number from {least} to {most}");
        number.map(|number| number as i64).ok_or_else(|| self.wrong(expected()))
    }

    /// Exactly `N` numbers, so that a decimal comma cannot pass for a separator.
    pub fn numbers<const N: usize>(&self, range: RangeInclusive<f64>) -> Result<[f64; N]> {
        let wrong = || self.wrong(format!("{N} numbers in brackets; {DECIMAL_POINT}"));
        if !matches!(&self.tree.value, Value::List(items) if items.len() == N) {
            return Err(wrong());
        }
        self.list(|item| item.number(range.clone()))?.try_into().map_err(|_| wrong())
    }

    /// The items of a list. A single value counts as a list of one.
    pub fn list<T>(&self, mut read: impl FnMut(Node<'a>) -> Result<T>) -> Result<Vec<T>> {
        let Value::List(items) = &self.tree.value else { return Ok(vec![read(self.clone())?]) };
        let item = |(index, tree)| read(self.child(tree, format!("{}[{index}]", self.place)));
        items.iter().enumerate().map(item).collect()
    }

    /// The keys and values of a section whose keys are the user's own.
    pub fn entries(&self) -> Result<Vec<(String, Node<'a>)>> {
        let entries = match &self.tree.value {
            Value::Map(entries) => entries.as_slice(),
            Value::Empty => &[],
            _ => return Err(self.wrong("keys with values, as in `key: value`")),
        };
        let entry = |(key, value): &'a (Tree, Tree)| {
            let name = self.child(key, format!("a key of {}", self.place)).text()?;
            let place = format!("{}.{name}", self.place).trim_start_matches('.').to_owned();
            Ok((name, self.child(value, place)))
        };
        entries.iter().map(entry).collect()
    }

    /// A section that may hold `keys` and nothing else.
    pub fn section(&self, keys: &[&'static str]) -> Result<Section<'a>> {
        let mut found: Vec<(&str, Node<'a>)> = Vec::new();
        let mut inherited = Vec::new();
        for (name, node) in self.entries()? {
            // YAML's merge key.
            if name == "<<" {
                inherited.extend(node.list(|base| base.section(keys))?);
                continue;
            }
            let key = keys.iter().find(|key| fold(key) == fold(&name));
            let key = key.ok_or_else(|| node.unknown_key(&name, keys))?;
            if found.iter().any(|(other, _)| other == key) {
                return Err(node.error("is given twice", "keep one of the two"));
            }
            found.push((key, node));
        }
        found.extend(inherited.into_iter().flat_map(|base| base.entries));
        Ok(Section { node: self.clone(), entries: found })
    }

    fn unknown_key(&self, name: &str, keys: &[&str]) -> Error {
        // The key is on the line of the node before its value.
        let key = Tree { ordinal: self.tree.ordinal - 1, value: Value::Empty };
        let likeness = |key: &str| strsim::jaro_winkler(&fold(name), &fold(key));
        let nearest = keys.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
        let known = format!("the keys here are {}", keys.join(", "));
        let has_it = |keys: &[&str]| keys.iter().any(|key| fold(key) == fold(name));
        let home =
            self.source.layout.iter().find(|(_, keys)| has_it(keys)).filter(|_| self.place == name);
        let remedy = match (home, nearest) {
            (Some((section, _)), _) => format!("it belongs under {section}; check its indentation"),
            // Between braces, `0,5` is the value 0 and then a key 5.
            _ if name.bytes().all(|byte| byte.is_ascii_digit()) => DECIMAL_POINT.to_owned(),
            _ if name.contains(':') => "put a space after the colon".to_owned(),
            (_, Some(nearest)) if likeness(nearest) > 0.75 => {
                format!("did you mean {nearest}? {known}")
            }
            _ => known,
        };
        Node { tree: &key, ..self.clone() }.error("is an unknown key", remedy)
    }
}

/// The entries of a section, by their proper keys.
pub struct Section<'a> {
    pub node: Node<'a>,
    entries: Vec<(&'static str, Node<'a>)>,
}

impl<'a> Section<'a> {
    /// A key with nothing after it counts as left out.
    fn find(&self, key: &str) -> Option<Node<'a>> {
        let (_, node) = self.entries.iter().find(|(name, _)| *name == key)?;
        (!matches!(node.tree.value, Value::Empty)).then(|| node.clone())
    }

    pub fn has(&self, key: &str) -> bool {
        self.find(key).is_some()
    }

    pub fn get<T>(
        &self,
        key: &str,
        read: impl FnOnce(&Node<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.find(key).map(|node| read(&node)).transpose()
    }

    pub fn number(&self, key: &str, range: RangeInclusive<f64>) -> Result<Option<f64>> {
        self.get(key, |node| node.number(range))
    }

    pub fn list<T>(&self, key: &str, read: impl FnMut(Node<'a>) -> Result<T>) -> Result<Vec<T>> {
        Ok(self.get(key, |node| node.list(read))?.unwrap_or_default())
    }

    /// One of the sections of the layout.
    pub fn part(&self, name: &str) -> Result<Section<'a>> {
        let found = self.node.source.layout.iter().find(|(section, _)| *section == name);
        self.section(name, found.map_or(&[], |(_, keys)| keys))
    }

    /// A section within this one, which is empty if it is left out.
    pub fn section(&self, key: &str, keys: &[&'static str]) -> Result<Section<'a>> {
        let section = self.get(key, |node| node.section(keys))?;
        Ok(section.unwrap_or_else(|| Section { node: self.node.clone(), entries: Vec::new() }))
    }

    /// This section, with the keys that it lacks from `other`.
    #[cfg(feature = "python")]
    pub fn or(mut self, other: Self) -> Self {
        self.entries.retain(|(_, node)| !matches!(node.tree.value, Value::Empty));
        self.entries.extend(other.entries);
        self
    }

    /// Refuses two keys that exclude each other.
    pub fn not_both(&self, one: &str, other: &str) -> Result<()> {
        match self.has(one) && self.has(other) {
            true => {
                Err(self.node.error(format!("has both {one} and {other}"), "keep one of the two"))
            }
            false => Ok(()),
        }
    }
}

/// Keys and enumerated values are the same in any letter case, and with `-` for `_`.
pub(super) fn fold(word: &str) -> String {
    word.trim().to_lowercase().replace('-', "_")
}

/// `1,000` is a thousand to some and one to others.
fn is_thousands_or_decimal(text: &str) -> bool {
    let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    text.trim().trim_start_matches(['-', '−', '+']).split_once(',').is_some_and(
        |(before, after)| {
            let grouped = (1..=3).contains(&before.len()) && after.len() == 3;
            grouped && digits(before) && digits(after) && !before.starts_with('0')
        },
    )
}
