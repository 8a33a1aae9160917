use crate::error::Result;
use crate::formats::Selection;
use crate::formats::tests::{Loaded, assert_close, assert_refused, load};
use crate::model::{ChannelKind, Placement};

const HEADER: &str = "Brain Vision Data Exchange Header File Version 2.0
[Common Infos]
DataFile=$b.eeg
MarkerFile=a.vmrk
DataFormat=BINARY
DataOrientation=MULTIPLEXED
NumberOfChannels=3
SamplingInterval=2000
[Binary Infos]
BinaryFormat=INT_16
[Channel Infos]
; Ch1=a comment
Ch1=Fp1,,0.5,µV
Ch2=a\\1b,Cz,,mV
Ch3=Skin,,2,µS
[Coordinates]
Ch1=90,-90,-72
Ch2=0,0,0
";
const MARKERS: &str = "Brain Vision Data Exchange Marker File, Version 1.0
[Marker Infos]
Mk1=New Segment,,1,1,0,20200101000000000000
Mk2=Stimulus,S  1,2,1,0
";

/// The header, the markers and the data.
pub fn valid() -> Vec<[Vec<u8>; 3]> {
    let headers = [HEADER.to_owned(), HEADER.replace("MULTIPLEXED", "VECTORIZED\nDataPoints=2")];
    headers.map(|header| [header.into(), MARKERS.into(), vec![1; 12]]).to_vec()
}

fn read(name: &str, header: &str, data: &[u8]) -> Result<Loaded> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    for (extension, bytes) in
        [("vhdr", header.as_bytes()), ("vmrk", MARKERS.as_bytes()), ("eeg", data)]
    {
        std::fs::write(path.with_extension(extension), bytes).unwrap();
    }
    load(&path, &Selection::default())
}

#[test]
fn every_binary_format_and_orientation_gives_the_same_samples() {
    type Encode = fn(u16) -> Vec<u8>;
    let formats: [(&str, Encode); 5] = [
        ("INT_16", |value| value.to_le_bytes().into()),
        ("UINT_16", |value| value.to_le_bytes().into()),
        ("INT_16\nUseBigEndianOrder=YES", |value| value.to_be_bytes().into()),
        ("INT_32", |value| i32::from(value).to_le_bytes().into()),
        ("IEEE_FLOAT_32", |value| f32::from(value).to_le_bytes().into()),
    ];
    let by_sample: Vec<u16> = (0..9000).collect();
    let by_channel: Vec<u16> = (0..3).flat_map(|channel| (channel..9000).step_by(3)).collect();
    let scales = [0.5e-6, 1e-3, 2.0].iter().cycle();
    let expected: Vec<f64> =
        by_sample.iter().zip(scales).map(|(&value, scale)| f64::from(value) * scale).collect();
    for (format, encode) in formats {
        for (orientation, values) in [("MULTIPLEXED", &by_sample), ("VECTORIZED", &by_channel)] {
            let header = HEADER.replace("INT_16", format).replace("MULTIPLEXED", orientation);
            let data: Vec<u8> = values.iter().flat_map(|&value| encode(value)).collect();
            assert_close(&read("a.vhdr", &header, &data).unwrap().values, &expected, 1e-15, 0.0);
        }
    }
}

#[test]
fn channels_coordinates_and_markers_are_read_also_after_renaming() {
    let loaded = read("renamed.vhdr", HEADER, &[0; 12]).unwrap();
    assert_eq!((loaded.marks(), loaded.files.len()), (vec![(0.002, "Stimulus/S  1")], 3));
    let channels = &loaded.header.channels;
    assert_eq!((channels[1].name.as_str(), &channels[1].placement), ("a,b", &None));
    assert_eq!(channels[2].kind, ChannelKind::Other);
    let Some(Placement::UncheckedElectrode(fp1)) = channels[0].placement else {
        panic!("no position")
    };
    assert_close(fp1.as_slice(), &[-27.81, 85.6, 0.0], 0.0, 0.01);
}

#[test]
fn what_cannot_be_read_is_named() {
    assert_refused(read("a.vhdr", HEADER, &[0; 11]), "a.eeg: is cut off");
    let changed = |from, to| read("a.vhdr", &HEADER.replace(from, to), &[0; 12]);
    assert_refused(changed("=BINARY", "=BINARY\nDataPoints=3"), "2 of its 3 samples");
    assert_refused(changed("=BINARY", "=ASCII"), "DataFormat \"ASCII\"");
    assert_refused(changed("Channels=3", "Channels=4"), "lacks Ch4");
    assert_refused(changed("Channels=3", "Channels=1e9"), "more than the limit");
    assert_refused(read("a.eeg", HEADER, &[0; 12]), "give the .vhdr file");
}
