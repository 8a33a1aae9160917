//! The headers of a run's four outlets.

use super::report::EngineInfo;
use crate::formats::stream_header::Element;
use crate::formats::table::{self, Column};
use crate::live::lsl::{Format, OWN_SOURCE, OutletInfo, Stream};
use crate::model::{Area, Scene};
use sha2::{Digest, Sha256};

/// Names a run's outlets, and says whose brain they are about.
#[derive(Clone, Debug)]
pub struct OutletHeaders {
    /// `output.name`.
    pub name: String,
    /// The same for every run on one input, and different for another input.
    pub subject: String,
}

/// A text that identifies whose data a run reads, made from this machine's name and the input stream's
/// host, name and `source_id`.
pub fn subject_of(input: &Stream) -> String {
    format!("{:?}", (gethostname::gethostname(), &input.host, &input.name, &input.source_id))
}

impl OutletHeaders {
    pub fn tracks(&self, info: &EngineInfo) -> OutletInfo {
        let rate_hz = info.scene.rate_hz / info.hop_samples as f64;
        let mut header = self.header("", "Dipoles", &table::track_columns(&info.scene));
        header.description.children.extend(areas(&info.scene));
        self.identify(OutletInfo { rate_hz, ..header }, &[]).with_exact_times()
    }

    pub fn sources(&self, scene: &Scene) -> OutletInfo {
        let header = self.header("-sources", "Sources", &table::source_columns(scene));
        self.identify(OutletInfo { rate_hz: scene.rate_hz, ..header }, &[]).with_exact_times()
    }

    pub fn triggers(&self, scene: &Scene) -> Option<OutletInfo> {
        let mut names = scene.triggers.clone();
        names.sort();
        let header = self.header("-triggers", "Markers", &[table::trigger_name_column()]);
        let header = OutletInfo { format: Format::Text, ..header };
        (!names.is_empty()).then(|| self.identify(header, &names))
    }

    pub fn evoked(&self, scene: &Scene) -> Option<OutletInfo> {
        let mut header = self.header("-evoked", "EvokedDipoles", &table::evoked_columns(scene));
        header.description.children.extend(areas(scene));
        (!scene.event_codes.is_empty()).then(|| self.identify(header, &[]))
    }

    /// An irregular stream of numbers, as yet without a `source_id`.
    fn header(&self, suffix: &str, kind: &str, columns: &[Column]) -> OutletInfo {
        OutletInfo {
            name: format!("{}{suffix}", self.name),
            stream_type: kind.into(),
            source_id: String::new(),
            channels: columns.len(),
            rate_hz: 0.0,
            format: Format::Float32,
            description: describe(columns),
        }
    }

    /// A reader that loses a stream reconnects to any with the same `source_id`, and does not read
    /// the header again. So the id holds a digest of the subject, the rate, the description and
    /// the `words` that the stream may send.
    fn identify(&self, header: OutletInfo, words: &[String]) -> OutletInfo {
        let mut digest = Sha256::new();
        let rate = header.rate_hz.to_string();
        [&self.subject, &rate].into_iter().chain(words).for_each(|text| absorb(&mut digest, text));
        absorb_element(&mut digest, &header.description);
        let digest: String = digest.finalize()[..8].iter().map(|b| format!("{b:02x}")).collect();
        OutletInfo { source_id: format!("{OWN_SOURCE}{}:{digest}", header.name), ..header }
    }
}

fn leaf(name: &'static str, text: &str) -> Element {
    Element { name, text: text.into(), children: Vec::new() }
}

fn branch(name: &'static str, children: Vec<Element>) -> Element {
    Element { name, text: String::new(), children }
}

/// The names of the numbers in the `area` columns.
fn areas(scene: &Scene) -> Option<Element> {
    let area = |Area { number, name }: &Area| {
        branch("area", vec![leaf("number", &number.to_string()), leaf("name", name)])
    };
    Some(branch("areas", scene.anatomy.as_ref()?.atlas.areas.iter().map(area).collect()))
}

fn describe(columns: &[Column]) -> Element {
    let channel = |column: &Column| {
        let fields = [("label", column.label.as_str()), ("type", "misc"), ("unit", column.unit)];
        branch("channel", fields.map(|(name, text)| leaf(name, text)).into())
    };
    branch("desc", vec![branch("channels", columns.iter().map(channel).collect())])
}

fn absorb(digest: &mut Sha256, text: &str) {
    digest.update(text);
    // No UTF-8 text holds this byte, so it keeps neighbouring texts apart.
    digest.update([0xff]);
}

fn absorb_element(digest: &mut Sha256, element: &Element) {
    absorb(digest, element.name);
    absorb(digest, &element.text);
    element.children.iter().for_each(|child| absorb_element(digest, child));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ids(subject: &str, rate_hz: f64, labels: [&str; 2], trigger: &str) -> [String; 2] {
        let headers = OutletHeaders { name: "diptrack".into(), subject: subject.into() };
        let (source_labels, triggers) = (labels.map(String::from).into(), vec![trigger.into()]);
        let source_units = vec!["nAm"; 2];
        let scene = Scene { rate_hz, source_labels, source_units, triggers, ..Scene::default() };
        [headers.sources(&scene).source_id, headers.triggers(&scene).unwrap().source_id]
    }

    #[test]
    fn an_id_changes_exactly_when_a_reader_would_be_misled() {
        let first = ids("A", 500.0, ["left", "right"], "peak");
        let kept = |ids: [String; 2]| [ids[0] == first[0], ids[1] == first[1]];
        assert_eq!(kept(ids("A", 500.0, ["left", "right"], "peak")), [true, true]);
        assert_eq!(kept(ids("B", 500.0, ["left", "right"], "peak")), [false, false]);
        assert_eq!(kept(ids("A", 250.0, ["left", "right"], "peak")), [false, true]);
        assert_eq!(kept(ids("A", 500.0, ["right", "left"], "peak")), [false, true]);
        assert_eq!(kept(ids("A", 500.0, ["left", "right"], "trough")), [true, false]);
    }
}
