//! CSV files that never replace an input.

use super::columns::*;
use super::rows::RowFile;
use crate::formats::{pos, unwritable};
use crate::model::{Output, Scene};
use crate::{Error, Result};
use same_file::Handle;
use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, BufRead};
use std::path::{Path, PathBuf};

/// Where the outputs of a command go.
#[derive(Clone, Debug, Default)]
pub struct Paths {
    pub tracks: Option<PathBuf>,
    /// Without `tracks`, write them to standard output.
    pub tracks_to_stdout: bool,
    pub sources: Option<PathBuf>,
    pub triggers: Option<PathBuf>,
    pub evoked: Option<PathBuf>,
    /// The head's path, as a `.pos` file.
    pub head_pos: Option<PathBuf>,
    /// The running averages, as a FIF file.
    pub average: Option<PathBuf>,
    /// Files that the command writes later by other means, such as a report or `noise.save`.
    pub others: Vec<PathBuf>,
}

impl Paths {
    /// Renames each file that holds results, so that a live run, which cannot be repeated, is never
    /// overwritten. `tracks.csv` becomes `tracks.1.csv`, or takes the next number that is free.
    pub fn move_tables_aside(&self) -> Result<()> {
        let tables = self.tables().filter(|path| holds_rows(path));
        let is_filled = |path: &&PathBuf| path.metadata().is_ok_and(|m| m.is_file() && m.len() > 0);
        for path in tables.chain(self.average.iter().filter(is_filled)) {
            let failed = |error| unwritable(path, &error);
            // A link stays, and leads to the new table.
            let path = if path.is_symlink() { &path.canonicalize().map_err(failed)? } else { path };
            let is_free = |new: &PathBuf| {
                new.symlink_metadata().is_err()
                    && self.all().iter().all(|output| output.file_name() != new.file_name())
            };
            let new = (1..).map(|number| numbered(path, number)).find(is_free).unwrap_or_default();
            fs::rename(path, &new).map_err(failed)?;
            tracing::warn!("{} held results, and was moved to {}", path.display(), new.display());
        }
        Ok(())
    }

    /// Every file that is written.
    pub fn all(&self) -> Vec<PathBuf> {
        self.tables().chain(&self.average).chain(&self.others).cloned().collect()
    }

    fn tables(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.tracks, &self.sources, &self.triggers, &self.evoked, &self.head_pos]
            .into_iter()
            .flatten()
    }
}

/// The path with a number before its extension, or before the ending by which MNE-Python knows an
/// average: `a.csv` gives `a.2.csv`, and `a-ave.fif` gives `a.2-ave.fif`.
pub fn numbered(path: &Path, number: u64) -> PathBuf {
    let name = path.file_name().and_then(|name| name.to_str()).unwrap_or_default();
    match (name.rfind("-ave.fif").or(name.rfind("_ave.fif")), path.extension()) {
        (Some(at), _) => path.with_file_name(format!("{}.{number}{}", &name[..at], &name[at..])),
        (None, Some(extension)) => path.with_extension(format!("{number}.{}", extension.display())),
        (None, None) => path.with_extension(number.to_string()),
    }
}

/// Whether it is a file with more than a line of labels. One that cannot be read may be.
fn holds_rows(path: &Path) -> bool {
    let has_second_line = |file| {
        let mut file = io::BufReader::new(file);
        file.skip_until(b'\n')?;
        Ok(!file.fill_buf()?.is_empty())
    };
    path.is_file() && File::open(path).and_then(has_second_line).unwrap_or(true)
}

/// The CSV files of a command that writes them in turn.
pub struct Tables(Vec<Table>);

impl Tables {
    /// As [`Table::create_all`], but it waits for the readers of named pipes, in the files' order.
    pub fn create(paths: &Paths, scene: &Scene, inputs: &[PathBuf]) -> Result<Self> {
        let mut tables = Table::create_all(paths, scene, inputs)?;
        for Table { file, .. } in &mut tables {
            file.connect().map_err(|error| unwritable(file.name.as_ref(), &error))?;
        }
        Ok(Self(tables))
    }

    /// Adds a row to the output's file, if it has one. See [`Table::write`].
    pub fn write(&mut self, output: &Output<'_>, age: f64) -> Result<()> {
        self.0.iter_mut().try_for_each(|table| table.write(output, age))
    }

    /// Whether any file still takes rows. A pipe whose reader has gone does not.
    pub fn is_open(&self) -> bool {
        self.0.iter().any(|table| table.file.is_open())
    }

    /// Writes the last rows of every file. The result is the first failure.
    pub fn finish(mut self) -> Result<()> {
        let outcomes: Vec<_> = self.0.iter_mut().map(Table::flush).collect();
        outcomes.into_iter().collect()
    }
}

/// Which output a table holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Tracks,
    Sources,
    Triggers,
    Evoked,
    HeadPos,
}

/// The CSV file of one output.
pub struct Table {
    kind: Kind,
    file: RowFile,
    scene: Scene,
    row: Vec<f32>,
}

impl Table {
    /// Starts the files that have a path. If any path is refused, no file is changed.
    pub fn create_all(paths: &Paths, scene: &Scene, inputs: &[PathBuf]) -> Result<Vec<Self>> {
        let to_stdout = paths.tracks_to_stdout && paths.tracks.is_none();
        check_outputs(&paths.all(), to_stdout, inputs)?;
        let mut tables = Vec::new();
        for (kind, path, columns) in [
            (Kind::Tracks, &paths.tracks, track_columns(scene)),
            (Kind::Sources, &paths.sources, source_columns(scene)),
            (Kind::Triggers, &paths.triggers, trigger_columns(scene)),
            (Kind::Evoked, &paths.evoked, evoked_columns(scene)),
        ] {
            let mut file = match path {
                Some(path) => RowFile::create(path)?,
                None if kind == Kind::Tracks && to_stdout => RowFile::stdout()?,
                None => continue,
            };
            let labels: Vec<_> = columns.iter().map(|column| as_text(&column.label)).collect();
            file.write("time", &labels)?;
            tables.push(Self { kind, file, scene: scene.clone(), row: Vec::new() });
        }
        if let Some(path) = &paths.head_pos {
            let mut file = RowFile::create(path)?;
            file.use_spaces();
            file.write(pos::TITLES[0], &pos::TITLES[1..])?;
            tables.push(Self { kind: Kind::HeadPos, file, scene: scene.clone(), row: Vec::new() });
        }
        Ok(tables)
    }

    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// The file's path, for messages.
    pub fn name(&self) -> &str {
        &self.file.name
    }

    /// Adds a row if the output is of its kind. `age` is in seconds, and NaN unless live.
    /// A file that fails is closed, so the error comes once and the other files can go on.
    pub fn write(&mut self, output: &Output<'_>, age: f64) -> Result<()> {
        let Self { kind, file, scene, row } = self;
        match (*kind, *output) {
            _ if !file.is_open() => Ok(()),
            (Kind::Tracks, Output::Update(update)) => {
                track_row(scene, update, age, row);
                file.write(update.time, row)
            }
            (Kind::Sources, Output::Sources { time, values }) => {
                source_row(values, row);
                file.write(time, row)
            }
            (Kind::Triggers, Output::Trigger { time, index, firing }) => {
                trigger_row(scene, &firing, row);
                let numbers = row.iter().map(|number| number.to_string().into());
                file.write(
                    time,
                    &Vec::from_iter([as_text(&scene.triggers[index])].into_iter().chain(numbers)),
                )
            }
            (Kind::HeadPos, Output::Pose(pose)) => {
                file.write(format_args!("{:.4}", pose.file_time), &pos::row(&pose))
            }
            (Kind::Evoked, output) => output.as_evoked().map_or(Ok(()), |(response, update)| {
                evoked_row(scene, &response, update, age, row);
                file.write(update.time, row)
            }),
            _ => Ok(()),
        }
    }

    /// Hands all rows so far to the operating system.
    pub fn flush(&mut self) -> Result<()> {
        self.file.flush()
    }
}

/// A leading apostrophe keeps a spreadsheet from running a name as a formula.
fn as_text(name: &str) -> Cow<'_, str> {
    match name.trim_start().starts_with(['=', '+', '-', '@']) || name.starts_with(['\t', '\r']) {
        true => format!("'{name}").into(),
        false => name.into(),
    }
}

/// Makes sure that every output can be written, and is neither an input nor another output, by
/// whatever link it is reached. Leaves all files as they were.
pub fn check_outputs(outputs: &[PathBuf], stdout_too: bool, inputs: &[PathBuf]) -> Result<()> {
    let mut created = Vec::new();
    let outcome = compare(outputs, stdout_too, inputs, &mut created);
    for path in created {
        // An empty file left behind is no reason to hide the outcome.
        let _ = fs::remove_file(path);
    }
    outcome
}

/// Only a file that exists has an identity, so missing outputs are made and noted in `created`.
fn compare(
    outputs: &[PathBuf],
    stdout_too: bool,
    inputs: &[PathBuf],
    created: &mut Vec<PathBuf>,
) -> Result<()> {
    let inputs: Vec<_> = inputs.iter().filter_map(|path| Some((identity(path)?, path))).collect();
    let mut taken: Vec<(Handle, String)> = Vec::new();
    let mut claim = |handle: Handle, name: String| {
        let clash = match inputs.iter().find(|(input, _)| *input == handle) {
            Some((_, input)) => Some(format!("would overwrite the input {}", input.display())),
            None => (taken.iter().find(|(other, _)| *other == handle))
                .map(|(_, other)| format!("is the same file as the output {other}")),
        };
        if let Some(clash) = clash {
            return Err(Error::input(format!("the output {name} {clash}"), "choose another name"));
        }
        taken.push((handle, name));
        Ok(())
    };
    if let Some(handle) = stdout_too.then(Handle::stdout).and_then(io::Result::ok) {
        claim(handle, "(standard output)".into())?;
    }
    for path in outputs {
        let existed = path.exists();
        // Pipes and devices have nothing to lose, and opening a pipe twice would end its reader.
        if existed && !path.is_file() && !path.is_dir() {
            continue;
        }
        let opened = File::options().append(true).create(true).open(path);
        if !existed {
            created.extend(path.canonicalize());
        }
        if let Some(handle) = identity(path) {
            claim(handle, path.display().to_string())?;
        }
        opened.map_err(|error| unwritable(path, &error))?;
    }
    Ok(())
}

fn identity(path: &Path) -> Option<Handle> {
    path.is_file().then(|| Handle::from_path(path).ok())?
}
