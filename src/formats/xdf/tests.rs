use crate::formats::tests::{assert_close, assert_refused, from_bytes, load, load_bytes};
use crate::formats::{Recording, Selection};
use crate::model::StreamChoice;

fn chunk(kind: u16, stream: u32, contents: &[u8]) -> Vec<u8> {
    let size = contents.len() as u32 + 6;
    [&[4], &size.to_le_bytes()[..], &kind.to_le_bytes(), &stream.to_le_bytes(), contents].concat()
}

/// One channel, and the name "s1" for stream 1.
fn header(stream: u32, kind: &str, rate_hz: u32, format: &str) -> Vec<u8> {
    let xml = format!(
        "<info><name>s{stream}</name><type>{kind}</type><channel_count>1</channel_count>\
         <nominal_srate>{rate_hz}</nominal_srate><channel_format>{format}</channel_format></info>"
    );
    chunk(2, stream, xml.as_bytes())
}

fn samples(stream: u32, samples: &[(Option<f64>, &[u8])]) -> Vec<u8> {
    let mut contents = vec![1, samples.len() as u8];
    for (stamp, value) in samples {
        contents.push(if stamp.is_some() { 8 } else { 0 });
        contents.extend(stamp.iter().flat_map(|stamp| stamp.to_le_bytes()));
        contents.extend(*value);
    }
    chunk(3, stream, &contents)
}

fn stamps(stream: u32, stamps: &[f64]) -> Vec<u8> {
    samples(stream, &stamps.iter().map(|&stamp| (Some(stamp), &[7_u8][..])).collect::<Vec<_>>())
}

fn offsets(stream: u32, offsets: &[(f64, f64)]) -> Vec<u8> {
    let one = |(time, value): &(f64, f64)| {
        chunk(4, stream, &[time.to_le_bytes(), value.to_le_bytes()].concat())
    };
    offsets.iter().flat_map(one).collect()
}

fn file(chunks: &[Vec<u8>]) -> Vec<u8> {
    [super::SIGNATURE.to_vec(), chunks.concat()].concat()
}

/// A signal, an empty stream, and markers as text and as numbers, on three clocks.
fn session() -> Vec<u8> {
    file(&[
        header(1, "EEG", 4, "int8"),
        header(2, "EEG", 4, "float32"),
        header(3, "Markers", 0, "string"),
        header(4, "Markers", 0, "int8"),
        offsets(1, &[(100.0, -90.0), (105.0, -90.0)]),
        offsets(3, &[(0.0, 10.0)]),
        samples(3, &[(Some(0.75), b"\x01\x02go")]),
        stamps(4, &[10.5]),
        samples(1, &[(Some(100.0), &[1]), (None, &[2])]),
        samples(1, &[(None, &[3]), (Some(103.0), &[4])]),
    ])
}

pub fn valid() -> Vec<Vec<u8>> {
    vec![session(), with_reset()]
}

#[test]
fn samples_and_markers_meet_on_one_clock() {
    let loaded = load_bytes(&session()).unwrap();
    assert_eq!(loaded.values, [1.0, 2.0, 3.0, 4.0]);
    assert_eq!(loaded.times, [0.0, 0.25, 0.5, 3.0]);
    assert_eq!(loaded.marks(), [(0.5, "7"), (0.75, "go")]);
}

#[test]
fn a_marker_stream_can_be_named() {
    let read = |name: &str| {
        let selection =
            Selection { marker_stream: Some(StreamChoice::named(name)), ..Selection::default() };
        from_bytes(&session(), |path| load(path, &selection))
    };
    assert_eq!(read("s3").unwrap().marks(), [(0.75, "go")]);
    assert_refused(read("s9"), "no marker stream that fits");
}

#[test]
fn a_regular_trigger_line_marks_its_changes() {
    let line = samples(2, &[&[0], &[5], &[5], &[0], &[5]].map(|value| (None, &value[..])));
    let bytes =
        file(&[header(1, "EEG", 4, "int8"), header(2, "TTL", 4, "int8"), stamps(1, &[0.0]), line]);
    let by_type = StreamChoice { kind: Some("TTL".into()), ..StreamChoice::default() };
    let selection = Selection { marker_stream: Some(by_type), ..Selection::default() };
    let loaded = from_bytes(&bytes, |path| load(path, &selection)).unwrap();
    assert_eq!(loaded.marks(), [(0.5, "5"), (1.25, "5")]);
}

#[test]
fn every_numeric_format_is_read() {
    let formats: [(&str, &[u8]); 6] = [
        ("int8", &(-5_i8).to_le_bytes()),
        ("int16", &(-5_i16).to_le_bytes()),
        ("int32", &(-5_i32).to_le_bytes()),
        ("int64", &(-5_i64).to_le_bytes()),
        ("float32", &(-5_f32).to_le_bytes()),
        ("double64", &(-5_f64).to_le_bytes()),
    ];
    for (format, value) in formats {
        let bytes =
            file(&[header(1, "EEG", 4, format), samples(1, &[(Some(1.0), value), (None, value)])]);
        assert_eq!(load_bytes(&bytes).unwrap().values, [-5.0; 2], "{format}");
    }
}

/// The sender restarts, and its new clock passes readings that the old one had.
fn with_reset() -> Vec<u8> {
    file(&[
        header(1, "EEG", 1, "int8"),
        offsets(1, &[(10.0, 0.0), (60.0, 0.0), (12.0, 100.0), (90.0, 100.0)]),
        stamps(1, &[9.0, 12.0, 63.0, 11.0, 40.0, 91.0]),
    ])
}

#[test]
fn a_reset_clock_goes_on_where_the_recorder_says() {
    assert_eq!(load_bytes(&with_reset()).unwrap().times, [0.0, 3.0, 54.0, 102.0, 131.0, 182.0]);
}

#[test]
fn drift_is_followed_and_outliers_are_not() {
    let mut measured: Vec<_> =
        (0..100).map(|step| (f64::from(step) * 5.0, f64::from(step) * 5e-4)).collect();
    measured[90].1 += 0.5;
    measured[40].1 -= 700.0;
    let bytes = file(&[
        header(1, "EEG", 1, "int8"),
        offsets(1, &measured),
        stamps(1, &[0.0, 200.0, 490.0]),
    ]);
    assert_close(&load_bytes(&bytes).unwrap().times, &[0.0, 200.02, 490.049], 0.0, 1e-4);
}

#[test]
fn two_streams_that_fit_are_refused_with_both_listed() {
    let streams = |kind| {
        file(&[
            header(1, "EEG", 4, "int8"),
            header(2, kind, 8, "int8"),
            stamps(1, &[0.0]),
            stamps(2, &[0.0]),
        ])
    };
    assert_eq!(load_bytes(&streams("Gaze")).unwrap().header.rate_hz, 4.0);
    assert_refused(load_bytes(&streams("EEG")), "name \"s1\"");
    assert_refused(load_bytes(&streams("EEG")), "name \"s2\"");
    let named = |name: &str| {
        let selection = Selection { stream: StreamChoice::named(name), ..Selection::default() };
        from_bytes(&streams("Gaze"), |path| load(path, &selection))
    };
    assert_eq!(named("s2").unwrap().header.rate_hz, 8.0);
    assert_refused(named("s3"), "no stream that fits");
}

#[test]
fn a_cut_file_gives_its_whole_chunks_and_then_says_so() {
    let whole = session();
    for lost in 1..20 {
        from_bytes(&whole[..whole.len() - lost], |path| {
            let mut recording = Recording::open(path, &Selection::default()).unwrap();
            let (mut values, mut times) = (Vec::new(), Vec::new());
            assert_eq!(recording.read(100, &mut values, &mut times).unwrap(), 2);
            assert_refused(recording.read(100, &mut values, &mut times), "is cut off");
        });
    }
}

#[test]
fn samples_that_do_not_fit_their_header_are_refused() {
    let bytes = file(&[header(1, "EEG", 4, "int8"), samples(1, &[(Some(1.0), &[1, 2])])]);
    assert_refused(load_bytes(&bytes), "do not fit");
    let count = [&[8][..], &u64::MAX.to_le_bytes()].concat();
    assert_refused(
        load_bytes(&file(&[header(1, "EEG", 4, "int8"), chunk(3, 1, &count)])),
        "too short",
    );
}
