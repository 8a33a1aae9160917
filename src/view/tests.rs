//! The server as a client meets it, and the report as a file.

use super::backlog::{BATCH_BYTES, Backlog};
use super::message::{self, DRAWN_POINTS, Message, Wave};
use super::{Feed, Report, parse_address, server};
use crate::model::*;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::time::{Duration, Instant};

const HOSTILE: &str = "</script><img src=x onerror=alert(1)><!--";

fn scene() -> Scene {
    let sensor = |column| Sensor {
        name: format!("E{column}"),
        kind: ChannelKind::Eeg,
        column,
        gain: 1.0,
        position: Some(Vec3::new(0.0, 0.0, 0.13)),
    };
    let region =
        Outline { name: HOSTILE.into(), center: Vec3::zeros(), radius: 0.03, label_points: vec![] };
    let of_region = ["", "_amplitude", "_phase"].map(|suffix| format!("{HOSTILE}{suffix}"));
    Scene {
        rate_hz: 250.0,
        points: vec![Vec3::new(0.01, 0.02, 0.03)],
        sensors: (0..64).map(sensor).collect(),
        slots: 2,
        regions: vec![region],
        source_labels: ["d1".into(), "d2".into()].into_iter().chain(of_region).collect(),
        triggers: vec![HOSTILE.into()],
        event_codes: vec![7],
        ..Scene::default()
    }
}

/// An average of the code 7, whose epoch is one sample.
fn average(averaged: usize, time: f64) -> std::sync::Arc<crate::model::Average> {
    std::sync::Arc::new(crate::model::Average {
        response: crate::model::Response { code: 7, ..Default::default() },
        update: update(time),
        averaged,
        fields: vec![1e-6; 64],
        power: vec![1.0],
        moments: vec![f32::NAN, 1e-8],
        ..Default::default()
    })
}

/// A fit with its first slot empty.
fn update(time: f64) -> Update {
    let dipole = Dipole {
        track: 3,
        position: [0.051_23, -0.015, 0.07],
        orientation: [0.0, 1.0, 0.0],
        amplitude: 56.84e-9,
        volume: f64::NAN,
        radius: 0.02,
        mni: None,
        area: 0,
        ellipsoid: [[4e-6, 0.0, 0.0], [0.0, 1e-6, 0.0], [0.0, 0.0, 1e-6]],
    };
    Update {
        time,
        status: Status::Valid,
        slots: vec![None, Some(dipole)],
        gof_percent: 76.54,
        ..Update::default()
    }
}

fn all_of<'a>(messages: &'a Value, topic: &str) -> Vec<&'a Value> {
    messages.as_array().unwrap().iter().filter_map(|message| message.get(topic)).collect()
}

fn wait_until(mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !condition() {
        assert!(Instant::now() < deadline, "the condition never held");
        std::thread::sleep(Duration::from_millis(20));
    }
}

struct Served {
    feed: Feed,
    address: SocketAddr,
}

impl Served {
    fn new() -> Self {
        let (feed, address) = server::start(parse_address("0").ok()).unwrap();
        feed.scene(&scene());
        Self { feed, address }
    }

    fn ask(&self, request: &str, headers: &str) -> String {
        let mut stream = TcpStream::connect(self.address).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        let text = format!("{request} HTTP/1.1\r\nConnection: close\r\n{headers}\r\n\r\n");
        stream.write_all(text.as_bytes()).unwrap();
        let mut answer = String::new();
        stream.read_to_string(&mut answer).unwrap();
        answer
    }

    fn status(&self, request: &str, headers: &str) -> u16 {
        self.ask(request, headers)[9..12].parse().unwrap()
    }

    fn news(&self, after: &Value) -> Value {
        let answer = self.ask(&format!("GET /updates?after={after}"), "Host: localhost");
        serde_json::from_str(answer.split_once("\r\n\r\n").unwrap().1).unwrap()
    }

    /// One series of all the batches, once it has `length` items.
    fn series(&self, name: &str, length: usize) -> Vec<Value> {
        let mut items = Vec::new();
        wait_until(|| {
            let news = self.news(&json!(0));
            let batches = all_of(&news["messages"], "batch");
            items =
                batches.iter().flat_map(|batch| batch[name].as_array().unwrap().clone()).collect();
            items.len() >= length
        });
        items
    }
}

#[test]
fn a_bare_port_stays_on_this_machine() {
    assert_eq!(parse_address("8000").unwrap().to_string(), "127.0.0.1:8000");
    assert_eq!(parse_address("0.0.0.0:80").unwrap().to_string(), "0.0.0.0:80");
    for wrong in ["", "70000", "lab-pc:80", "127.0.0.1"] {
        assert!(parse_address(wrong).is_err(), "{wrong}");
    }
}

#[test]
fn a_taken_port_is_refused_by_name() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap();
    let error = server::start(Some(address)).err().unwrap();
    assert!(error.is_bad_input() && error.to_string().contains(&address.to_string()), "{error}");
}

#[test]
fn two_runs_without_a_port_both_get_one() {
    let (_first, one) = server::start(None).unwrap();
    let (_second, other) = server::start(None).unwrap();
    assert!(one.ip().is_loopback() && other.ip().is_loopback() && one != other);
}

#[test]
fn the_page_is_whole_and_locked_down() {
    let answer = Served::new().ask("GET /", "Host: 127.0.0.1");
    let (headers, page) = answer.split_once("\r\n\r\n").unwrap();
    assert!(headers.contains("content-security-policy: default-src 'none'; script-src 'sha256-"));
    assert!(headers.contains("frame-ancestors 'none'") && !headers.contains("unsafe-"));
    assert!(page.contains("<canvas") && !page.contains(" src=") && !page.contains("\nimport "));
}

#[test]
fn every_module_is_in_the_page() {
    let page = super::document::Document::live().html;
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/src/view/page")).unwrap() {
        let path = file.unwrap().path();
        // The files of messages hold only types.
        let name = path.to_string_lossy();
        if name.ends_with(".js") && !name.ends_with("messages.js") {
            let text = std::fs::read_to_string(&path).unwrap();
            assert!(page.contains(text.lines().next().unwrap()), "{}", path.display());
        }
    }
}

#[test]
fn foreign_hosts_and_origins_are_refused() {
    let served = Served::new();
    for (headers, expected) in [
        ("Host: 127.0.0.1:8420", 200),
        ("Host: LOCALHOST:9000", 200),
        ("Host: [::1]:9000", 200),
        ("Host: localhost:9000\r\nOrigin: http://localhost:9000", 200),
        ("Host: other.example", 403),
        ("Host: 127.0.0.1.other.example", 403),
        ("Host: localhost@other.example", 403),
        ("Host: 192.0.2.1", 403),
        ("Host: localhost\r\nHost: other.example", 403),
        ("Accept: */*", 403),
        ("Host: localhost:9000\r\nOrigin: http://other.example", 403),
        ("Host: localhost:9000\r\nOrigin: http://localhost:9001", 403),
        ("Host: localhost:9000\r\nOrigin: null", 403),
    ] {
        for request in ["GET /", "GET /updates"] {
            assert_eq!(served.status(request, headers), expected, "{request} with {headers}");
        }
    }
}

#[test]
fn it_only_reads_its_two_routes() {
    let served = Served::new();
    for (request, expected) in [
        ("HEAD /", 200),
        ("POST /", 405),
        ("DELETE /updates", 405),
        ("GET /../Cargo.toml", 404),
        ("GET /updates?after=soon", 400),
    ] {
        assert_eq!(served.status(request, "Host: localhost"), expected, "{request}");
    }
}

#[test]
fn results_arrive_in_the_units_of_the_tracks() {
    let served = Served::new();
    served.feed.output(&Output::Update(&update(2.0)));
    served.feed.output(&Output::Sources { time: 2.0, values: &[f64::NAN, -4.0, 5.0, 6.0, 180.0] });
    served.feed.output(&crate::model::Firing { time: 2.5, ..Default::default() }.into());
    served.feed.truth(2.0, &[Vec3::new(0.05, 0.0, 0.07)]);
    let dipole = json!({
        "slot": 1, "track": 3, "position": [51.2, -15.0, 70.0], "orientation": [0.0, 1.0, 0.0],
        "amplitude": 56.8, "volume": null, "radius": 20.0, "area": 0, "ellipsoid": [[4.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
    });
    assert_eq!(
        served.series("fits", 1),
        [json!({"time": 2.0, "status": 0, "gof": 76.5, "dipoles": [dipole]})]
    );
    assert_eq!(served.series("waves", 1)[0]["high"], json!([null, -4.0, 5.0, 6.0]));
    assert_eq!(served.series("triggers", 1), [json!({"time": 2.5, "index": 0})]);
    assert_eq!(served.series("truths", 1)[0]["positions"], json!([[50.0, 0.0, 70.0]]));
}

#[test]
fn a_page_gets_only_what_it_has_not_seen() {
    let served = Served::new();
    let seen = served.news(&json!(0))["last"].clone();
    assert_eq!(served.news(&seen)["messages"], json!([]));
    for stream in ["old", HOSTILE] {
        served.feed.health(&Health { stream: stream.into(), ..Health::default() });
    }
    let news = served.news(&seen);
    assert_eq!(news["messages"].as_array().unwrap().len(), 1);
    assert_eq!(news["messages"][0]["health"]["stream"], HOSTILE);
}

#[test]
fn a_page_left_open_gets_the_next_runs_scene() {
    let seen = Served::new().news(&json!(0))["last"].clone();
    let next = Served::new();
    for after in [seen, json!(u64::MAX)] {
        assert_eq!(next.news(&after)["messages"][0]["scene"]["slots"], 2);
    }
}

#[test]
fn a_new_scene_drops_the_old_results() {
    let served = Served::new();
    served.feed.output(&Output::Update(&update(1.0)));
    served.feed.output(&Output::Average(&average(1, 1.0)));
    served.feed.scene(&scene());
    assert_eq!(served.news(&json!(0))["messages"].as_array().unwrap().len(), 1);
}

#[test]
fn a_page_that_never_reads_holds_up_nobody() {
    let served = Served::new();
    // Its answers are many times what the sockets' buffers hold.
    let mut frozen = TcpStream::connect(served.address).unwrap();
    frozen.write_all("GET / HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(500).as_bytes()).unwrap();
    let _silent = TcpStream::connect(served.address).unwrap();
    for hop in 0..100 {
        served.feed.output(&Output::Update(&update(f64::from(hop) * 0.01)));
    }
    assert_eq!(served.series("fits", 100).len(), 100);
}

#[test]
fn the_server_stops_with_its_last_feed() {
    let Served { feed, address } = Served::new();
    let clone = feed.clone();
    drop(feed);
    assert!(TcpListener::bind(address).is_err());
    drop(clone);
    wait_until(|| TcpListener::bind(address).is_ok());
}

#[test]
fn the_backlog_is_bounded_and_keeps_the_newest() {
    for (batches, width) in [(20_000, 1), (200, 10_000)] {
        let mut backlog = Backlog::default();
        for time in 0..batches {
            let wave = Wave { time: time.into(), low: vec![1.0; width], high: vec![1.0; width] };
            backlog.post(&Message::Batch {
                fits: &[],
                waves: &[wave],
                triggers: &[],
                events: &[],
                truths: &[],
            });
        }
        let text = backlog.after(0).json();
        let news: Value = serde_json::from_slice(&text).unwrap();
        let kept = all_of(&news["messages"], "batch");
        assert!(text.len() < BATCH_BYTES + 1000 && kept.len() <= 600);
        assert_eq!(kept.last().unwrap()["waves"][0]["time"], f64::from(batches - 1));
    }
}

#[test]
fn a_dense_source_space_is_thinned_but_keeps_its_extent() {
    let point =
        |i: i32| Vec3::new((i % 50).into(), (i / 50 % 50).into(), (i / 2500).into()) * 0.003;
    let dense = Scene { points: (0..125_000).map(point).collect(), ..scene() };
    let sent = serde_json::to_value(message::Scene::new(&dense)).unwrap();
    let points: Vec<[f64; 3]> = serde_json::from_value(sent["points"].clone()).unwrap();
    assert!(points.len().abs_diff(DRAWN_POINTS) < 100, "{}", points.len());
    assert!(points.iter().any(|point| point.iter().all(|&mm| mm > 135.0)));
}

/// The file's text, and the messages in it.
fn written(report: &Report) -> (String, Value) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("report.html");
    report.write(&path).unwrap();
    let html = std::fs::read_to_string(path).unwrap();
    let packed = html.split_once("id=\"recording\">").unwrap().1.split_once('<').unwrap().0;
    let mut text = String::new();
    let packed = BASE64_STANDARD.decode(packed).unwrap();
    flate2::read::GzDecoder::new(&packed[..]).read_to_string(&mut text).unwrap();
    (html, serde_json::from_str(&text).unwrap())
}

#[test]
fn a_report_stands_alone_and_holds_names_only_as_data() {
    let mut report = Report::new(&scene());
    report.describe(HOSTILE, &[HOSTILE.into()]);
    report.output(&Output::Update(&update(0.25)));
    let (html, messages) = written(&report);
    assert!(
        !html.contains("onerror") && !html.contains(" src=") && html.contains("connect-src 'none'")
    );
    assert_eq!(all_of(&messages, "recording")[0]["name"], HOSTILE);
    assert_eq!(all_of(&messages, "batch")[0]["fits"][0]["dipoles"][0]["amplitude"], 56.8);
}

#[test]
fn a_map_belongs_to_its_update_and_not_to_its_sample() {
    let mut report = Report::new(&scene());
    for time in [1.0, 1.5] {
        report.output(&Output::Update(&update(time)));
        report.field(&FieldMap { time: 0.75, ..FieldMap::default() });
    }
    let (_, messages) = written(&report);
    let maps = all_of(&messages, "fields")[0];
    assert!(maps[0]["time"] == 1.0 && maps[1]["time"] == 1.5 && maps[1]["sample_time"] == 0.75);
}

#[test]
fn a_long_report_stays_small_and_loses_no_peak() {
    use rand::{RngExt, SeedableRng};
    let mut random = rand::rngs::StdRng::seed_from_u64(1);
    let mut noise = move || random.random_range(-1.0..1.0);
    let mut report = Report::new(&scene());
    let samples = 2 * 3600 * 250;
    for sample in 0..samples {
        let time = f64::from(sample) / 250.0;
        let first = if sample == 1_234_567 { 900.0 } else { noise() };
        report.output(&Output::Sources { time, values: &[first, noise(), noise(), noise(), 0.0] });
        if sample % 5 == 0 {
            let mut fit = update(time);
            fit.slots.fill_with(|| {
                let mut vector = || [noise(), noise(), noise()];
                let (position, orientation) = (vector().map(|part| part * 0.07), vector());
                let ellipsoid = [vector(), vector(), vector()];
                Some(Dipole {
                    position,
                    orientation,
                    ellipsoid,
                    amplitude: noise(),
                    ..Dipole::default()
                })
            });
            report.output(&Output::Update(&fit));
        }
        if sample % 250 == 0 {
            let mut values = || (0..64).map(|_| noise() as f32).collect();
            report.field(&FieldMap { time, measured: values(), fitted: values() });
            let trials = sample as usize / 250 + 1;
            report.output(&Output::Average(&average(trials, time)));
        }
    }
    let (html, messages) = written(&report);
    assert!(html.len() < 8_000_000, "{} bytes", html.len());
    assert_eq!(all_of(&messages, "recording")[0]["updates"], samples / 5);

    let batch = all_of(&messages, "batch")[0];
    let time = |item: &Value| item["time"].as_f64().unwrap();
    for series in [&batch["fits"], &batch["waves"], all_of(&messages, "fields")[0]] {
        let times: Vec<f64> = series.as_array().unwrap().iter().map(time).collect();
        let step = times[1] - times[0];
        assert!(times.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() < 1e-6));
        assert!(times[0] == 0.0 && times[times.len() - 1] + step > 7199.99);
    }
    let peak = batch["waves"].as_array().unwrap().iter().find(|row| row["high"][0] == 900.0);
    assert!((time(peak.unwrap()) - 1_234_567.0 / 250.0).abs() < 0.3);
    let steps = all_of(&messages, "average")[0]["steps"].as_array().unwrap();
    assert!(
        steps.len() <= 201 && steps[0]["trials"] == 1 && steps[steps.len() - 1]["trials"] == 7200
    );
}

#[test]
fn a_report_that_cannot_be_written_names_its_path() {
    let folder = tempfile::tempdir().unwrap();
    let error = Report::new(&scene()).write(&folder.path().join("absent/out.html")).unwrap_err();
    assert!(error.to_string().contains("out.html: cannot write the report"), "{error}");
}
