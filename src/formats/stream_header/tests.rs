use super::{Element, describe, parse};
use crate::formats::tests::{assert_refused, load_bytes, valid};
use crate::model::{Channel, ChannelKind, Derivation, Header, Placement, Vec3};

fn info(kind: &str, count: usize, rate_hz: f64, desc: &str) -> String {
    format!(
        "<?xml version=\"1.0\"?><info><type>{kind}</type><channel_count>{count}</channel_count>\
         <nominal_srate>{rate_hz}</nominal_srate>{desc}</info>"
    )
}

fn element(Element { name, text, children }: &Element) -> String {
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    format!("<{name}>{text}{}</{name}>", children.iter().map(element).collect::<String>())
}

/// The header as a stream would carry it.
pub fn to_xml(header: &Header) -> String {
    info("EEG", header.channels.len(), header.rate_hz, &element(&describe(header)))
}

fn eeg(channels: &[&str]) -> String {
    let described: String =
        channels.iter().map(|one| format!("<channel>{one}</channel>")).collect();
    info("EEG", channels.len(), 500.0, &format!("<desc><channels>{described}</channels></desc>"))
}

fn one(channel: &str) -> Channel {
    parse(&eeg(&[channel])).unwrap().channels.remove(0)
}

/// Every field in use, and every kind of channel.
fn full() -> Header {
    let mut header = load_bytes(&valid::fif()[0]).unwrap().header;
    // Only a file has a place in its acquisition. A stream's times are those of its clock.
    header.first_time = None;
    let placement = Some(Placement::UncheckedElectrode(Vec3::new(-27.8, 85.6, 0.1)));
    header.channels.extend([
        Channel {
            unit: Some(1e-6),
            scaling: 0.1,
            placement,
            ..Channel::new("</label>&'\"", ChannelKind::Eeg)
        },
        Channel { unit: Some(1e-13), ..Channel::new("MEG 0113", ChannelKind::Grad) },
        Channel { unit: None, ..Channel::new("", ChannelKind::Unknown) },
        Channel::new("STI 014", ChannelKind::Stim),
        Channel::new("EOG", ChannelKind::Other),
    ]);
    header
}

pub fn valid() -> Vec<Vec<u8>> {
    vec![to_xml(&full()).into(), eeg(&["<name>Cz</name><unit>uV</unit>"]).into()]
}

#[test]
fn a_described_header_comes_back_whole() {
    assert_eq!(parse(&to_xml(&full())).unwrap(), full());
}

#[test]
fn control_characters_in_a_label_do_not_break_the_xml() {
    let header = Header::new(1.0, vec![Channel::new("a\u{1}b", ChannelKind::Eeg)]);
    assert_eq!(parse(&to_xml(&header)).unwrap().channels[0].name, "a b");
}

#[test]
fn units_come_as_words_symbols_or_powers_of_ten() {
    for (unit, factor) in
        [("microvolts", 1e-6), ("uV", 1e-6), ("µV", 1e-6), ("-6", 1e-6), ("V", 1.0), ("0", 1.0)]
    {
        assert_eq!(one(&format!("<unit>{unit}</unit>")).unit, Some(factor), "{unit}");
    }
    assert_eq!(one("<label>Cz</label>").unit, None);
    assert_eq!(one("<unit>counts</unit>").unit, None);
}

#[test]
fn a_scaling_factor_is_kept_and_mne_lsls_calibration_is_not() {
    assert_eq!(one("<unit>microvolts</unit><scaling_factor>0.1</scaling_factor>").scaling, 0.1);
    assert_eq!(one("<scaling_factor>0,5</scaling_factor>").scaling, 0.5);
    assert_eq!(one("<range_cal>3e-9</range_cal>").scaling, 1.0);
    assert_refused(parse(&eeg(&["<scaling_factor>0</scaling_factor>"])), "scaling_factor \"0\"");
}

#[test]
fn counts_are_scaled_by_their_conversion_and_microvolts_are_not() {
    let read = |unit: &str| one(&format!("<unit>{unit}</unit><conversion>0.25</conversion>"));
    assert_eq!((read("counts").unit, read("counts").scaling), (Some(1e-6), 0.25));
    assert_eq!((read("microvolts").unit, read("microvolts").scaling), (Some(1e-6), 1.0));
    assert!(one("<unit>ADC counts</unit>").counts && !read("counts").counts);
}

#[test]
fn a_derivation_shows_in_the_type_the_coil_the_unit_or_the_reference() {
    for (described, derivation) in [
        ("<unit>uV</unit>", Derivation::Common),
        ("<type>csd</type>", Derivation::Laplacian),
        ("<coil_type>6</coil_type>", Derivation::Laplacian),
        ("<unit>µV/cm²</unit>", Derivation::Laplacian),
        ("<coil_type>5</coil_type>", Derivation::Bipolar),
        ("<type>Bipolar</type>", Derivation::Bipolar),
        ("<reference>F7</reference>", Derivation::Against("F7".into())),
    ] {
        let header = parse(&eeg(&[described])).unwrap();
        assert_eq!(header.channels[0].derivation, derivation, "{described}");
        assert_eq!(parse(&to_xml(&header)).unwrap(), header);
    }
}

#[test]
fn name_stands_in_for_label() {
    assert_eq!(one("<name> Cz </name>").name, "Cz");
    assert_eq!(one("<name>Ch1</name><label>Cz</label>").name, "Cz");
}

#[test]
fn labels_are_never_invented_or_matched_to_columns_by_guess() {
    let too_few = "<desc><channels><channel><label>Cz</label></channel></channels></desc>";
    for desc in ["", "<desc/>", too_few] {
        let channels = parse(&info("EEG", 2, 500.0, desc)).unwrap().channels;
        assert_eq!(channels, vec![Channel { unit: None, ..Channel::new("", ChannelKind::Eeg) }; 2]);
    }
}

#[test]
fn a_channel_has_its_own_type_or_the_streams() {
    assert_eq!(one("").kind, ChannelKind::Eeg);
    assert_eq!(one("<type>Trigger</type>").kind, ChannelKind::Stim);
    assert_eq!(one("<type>EOG</type>").kind, ChannelKind::Other);
    assert_eq!(one("<type>MEG</type><unit>fT</unit>").kind, ChannelKind::Mag);
    assert_eq!(one("<type>MEG</type><unit>fT/cm</unit>").kind, ChannelKind::Grad);
    assert_eq!(one("<type>signal</type>").kind, ChannelKind::Unknown);
}

#[test]
fn positions_come_from_loc_or_location() {
    let loc = |x: &str| {
        format!("<coord_frame>4</coord_frame><loc><R0x>{x}</R0x><R0y>0</R0y><R0z>0</R0z></loc>")
    };
    assert_eq!(one(&loc("0.08")).placement, Some(Placement::Electrode(Vec3::x() * 0.08)));
    assert_eq!((one(&loc("nan")).placement, one(&loc("0")).placement), (None, None));
    let location = one("<location><X>80</X><Y>0</Y><Z>0</Z></location>").placement;
    assert_eq!(location, Some(Placement::UncheckedElectrode(Vec3::x() * 80.0)));
}

#[test]
fn fiducials_bring_locations_to_head_coordinates() {
    // In centimetres, with x to the front, y to the left and the origin 2 cm too low.
    let at = |label, x, y, z| {
        format!("<label>{label}</label><location><X>{x}</X><Y>{y}</Y><Z>{z}</Z></location>")
    };
    let fiducials = [at("Nasion", 10, 0, 2), at("LPA", 0, 8, 2), at("RPA", 0, -7, 2)]
        .join("</fiducial><fiducial>");
    let desc_end = format!("<fiducials><fiducial>{fiducials}</fiducial></fiducials></desc>");
    let header = parse(&eeg(&[&at("F3", 6, 5, 10)]).replace("</desc>", &desc_end)).unwrap();
    let Some(Placement::Electrode(f3)) = header.channels[0].placement else { panic!("not placed") };
    assert!((f3 - Vec3::new(-0.05, 0.06, 0.08)).norm() < 1e-12, "{f3}");
    assert!((header.head_points[0].position - Vec3::new(-0.08, 0.0, 0.0)).norm() < 1e-12);
}

#[test]
fn a_grade_in_the_coil_type_is_kept_though_its_weights_are_not_sent() {
    let header = parse(&eeg(&["<type>mag</type><coil_type>201609</coil_type>"])).unwrap();
    let compensation = header.compensation.unwrap();
    assert_eq!((compensation.grade, compensation.rows.len()), (3, 0));
}

#[test]
fn absurd_headers_are_refused() {
    assert_refused(parse(&info("EEG", 2_000_000_000, 500.0, "")), "channel_count \"2000000000\"");
    assert_refused(parse(&info("EEG", 2, -1.0, "")), "nominal_srate \"-1\"");
    assert_refused(parse("<info><desc>"), "XML cannot be read");
}
