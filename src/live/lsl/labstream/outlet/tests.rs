//! An outlet on 127.0.0.1, read through a plain socket.

use super::*;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

fn outlet(channels: u32) -> Outlet {
    let mut info = StreamInfo::new("test", "EEG", channels, labstream::Format::Double64, 100.0);
    info.uid = "one".into();
    Outlet::on(Server::listen(info, vec![TcpListener::bind("127.0.0.1:0").unwrap()]).unwrap())
}

fn request(outlet: &Outlet, text: &str) -> BufReader<TcpStream> {
    let mut socket = TcpStream::connect(("127.0.0.1", outlet.server.info().v4data_port)).unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(90))).unwrap();
    socket.write_all(text.as_bytes()).unwrap();
    BufReader::new(socket)
}

/// Reads up to the first pushed sample.
fn subscribe(outlet: &Outlet, headers: &str) -> BufReader<TcpStream> {
    let mut reader = request(outlet, &format!("LSL:streamfeed/110 one\r\n{headers}\r\n\r\n"));
    assert_eq!(reader.by_ref().lines().next().unwrap().unwrap(), "LSL/110 200 OK");
    reader.by_ref().lines().find(|line| line.as_ref().unwrap().is_empty());
    for _test_pattern in 0..2 {
        read_sample(&mut reader, outlet.codec.channels);
    }
    reader
}

/// The timestamp, then the values.
fn read_sample(reader: &mut impl Read, channels: usize) -> Vec<f64> {
    let mut bytes = vec![0; 1 + 8 * (1 + channels)];
    reader.read_exact(&mut bytes).unwrap();
    assert_eq!(bytes[0], 2, "a sample starts with the tag for a timestamp");
    bytes[1..].as_chunks().0.iter().map(|&number| f64::from_le_bytes(number)).collect()
}

#[test]
fn a_chunk_length_holds_nothing_back() {
    let mut outlet = outlet(2);
    let mut reader = subscribe(&outlet, "Max-Buffer-Length: 100\r\nMax-Chunk-Length: 12");
    outlet.push(5.0, &[1.0, -1.0]);
    outlet.flush();
    assert_eq!(read_sample(&mut reader, 2), [5.0, 1.0, -1.0]);
    drop(outlet);
    assert_eq!(reader.read(&mut [0]).unwrap(), 0);
}

#[test]
fn a_stalled_reader_loses_its_oldest_samples_whole_and_holds_nobody_up() {
    // 40 MB, which is more than any system's socket buffers hold.
    const SAMPLES: u32 = 5000;
    let mut outlet = outlet(1000);
    let mut stalled = subscribe(&outlet, "Max-Buffer-Length: 10");
    let mut prompt = subscribe(&outlet, "Max-Buffer-Length: 10");
    for time in (1..=SAMPLES).map(f64::from) {
        let allocations = allocation_counter::measure(|| {
            outlet.push(time, &[time; 1000]);
            outlet.flush();
        });
        assert_eq!(allocations, Default::default());
        assert_eq!(read_sample(&mut prompt, 1000), [time; 1001]);
    }
    let mut times = Vec::new();
    while times.last() != Some(&f64::from(SAMPLES)) {
        let sample = read_sample(&mut stalled, 1000);
        assert_eq!(sample, [sample[0]; 1001]);
        times.push(sample[0]);
    }
    assert!(times.is_sorted() && times.len() < SAMPLES as usize);
    assert_eq!(times[times.len() - 10], f64::from(SAMPLES - 9));

    outlet.push(0.5, &[0.5; 1000]);
    outlet.flush();
    assert_eq!(read_sample(&mut stalled, 1000), [0.5; 1001]);
}

#[test]
fn a_reader_that_leaves_is_not_freed_by_the_thread_that_pushes() {
    let mut outlet = outlet(1);
    drop(subscribe(&outlet, "Max-Buffer-Length: 10"));
    let allocations = allocation_counter::measure(|| {
        while outlet.has_consumers() {
            outlet.push(1.0, &[1.0]);
            outlet.flush();
        }
    });
    assert_eq!(allocations, Default::default());
}

#[test]
fn other_requests_get_the_header_a_refusal_or_nothing() {
    let outlet = outlet(1);
    let reply = |text| io::read_to_string(request(&outlet, text)).unwrap();
    assert!(reply("LSL:fullinfo\r\n").contains("<name>test</name>"));
    assert!(reply("LSL:shortinfo\r\nname='test'\r\n").contains("<uid>one</uid>"));
    assert!(reply("LSL:streamfeed/110 another\r\n\r\n").starts_with("LSL/110 404"));
    for text in ["LSL:shortinfo\r\nname='other'\r\n", "LSL:streamfeed/100 one\r\n\r\n", "hello\n"] {
        assert_eq!(reply(text), "");
    }
    assert!(!outlet.has_consumers());
}
