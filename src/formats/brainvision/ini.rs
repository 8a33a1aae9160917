//! The `[section]` and `key=value` lines of BrainVision's text files, in any letter case.

use crate::error::{Error, Result};
use crate::formats::input::damaged;
use std::collections::HashMap;

#[derive(Default)]
struct Section<'a> {
    by_key: HashMap<String, &'a str>,
    in_order: Vec<&'a str>,
}

pub struct Ini<'a>(HashMap<String, Section<'a>>);

impl<'a> Ini<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        const SECTIONS: [&str; 5] =
            ["common infos", "binary infos", "channel infos", "coordinates", "marker infos"];
        let mut sections: HashMap<_, _> =
            SECTIONS.map(|name| (name.to_owned(), Section::default())).into();
        let mut section = None;
        for line in text.lines().map(str::trim).filter(|line| !line.starts_with(';')) {
            if let Some(name) = line.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
                section = sections.get_mut(&name.to_lowercase());
            } else if let Some((section, (key, value))) = section.as_mut().zip(line.split_once('='))
            {
                section.by_key.insert(key.trim().to_lowercase(), value.trim());
                section.in_order.push(value.trim());
            }
        }
        if !text.trim_start().to_lowercase().starts_with("brain")
            && sections["common infos"].in_order.is_empty()
        {
            return Err(Error::input(
                "is not a BrainVision file",
                "check that this is the right file",
            ));
        }
        Ok(Self(sections))
    }

    /// `None` also for an empty value. Sections are named in lower case.
    pub fn get(&self, section: &str, key: &str) -> Option<&'a str> {
        self.0
            .get(section)?
            .by_key
            .get(&key.to_lowercase())
            .copied()
            .filter(|value| !value.is_empty())
    }

    pub fn need(&self, section: &str, key: &str) -> Result<&'a str> {
        self.get(section, key).ok_or_else(|| damaged(format!("it lacks {key} under [{section}]")))
    }

    pub fn number(&self, section: &str, key: &str) -> Result<f64> {
        let value = self.need(section, key)?;
        value.replace(',', ".").parse().map_err(|_| damaged(format!("its {key} is {value:?}")))
    }

    pub fn values(&self, section: &str) -> impl Iterator<Item = &'a str> {
        self.0.get(section).into_iter().flat_map(|section| section.in_order.iter().copied())
    }
}

/// The first fields of a value, empty where they are left out. `\1` stands for a comma.
pub fn fields<const N: usize>(value: &str) -> [String; N] {
    let mut fields = value.split(',');
    std::array::from_fn(|_| fields.next().unwrap_or_default().trim().replace("\\1", ","))
}
