//! An LSL network of a test's own, and the programs and readers on it.

use crate::support::{Lab, Outcome, Table};
use labstream_net::Inlet;
use std::fs::File;
use std::net::UdpSocket;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

/// Long enough for a heavily loaded machine. Only a test that fails waits this long.
const DEADLINE: Duration = Duration::from_secs(90);
const PORTS: u16 = 16;
const INSIDE: &str = "DIPTRACK_TEST_NETWORK";

/// Runs the calling test with a session and ports of its own, confined to 127.0.0.1. LSL reads
/// its settings once per process, so the test starts itself again in a new one.
pub fn isolated<Test: FnOnce(&Lab)>(test: Test) {
    let lab = Lab::new();
    if std::env::var_os(INSIDE).is_some() {
        return test(&lab);
    }
    // Holding the first port of a block keeps other tests out of it.
    let hold = |port| Some((port, UdpSocket::bind(("127.0.0.1", port)).ok()?));
    let (port, _held) = (23_000..32_000).step_by(PORTS as usize + 4).find_map(hold).unwrap();
    let (multicast, base, session) = (port + 1, port + 2, std::process::id());
    lab.write(
        "lsl_api.cfg",
        format!(
            "[ports]\nIPv6 = disable\nMulticastPort = {multicast}\nBasePort = {base}\n\
             PortRange = {PORTS}\nAllowRandomPorts = 0\n\
             [multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\n\
             [lab]\nKnownPeers = {{127.0.0.1}}\nSessionID = test-{session}-{port}\n\
             [tuning]\nWatchdogTimeThreshold = 1000\n"
        ),
    );
    // The closure is called `product::path::of::test::{{closure}}`.
    let path = std::any::type_name::<Test>().trim_end_matches("::{{closure}}");
    let mut again = Command::new(std::env::current_exe().unwrap());
    again.args(["--exact", "--include-ignored", path.split_once("::").unwrap().1]);
    again.env(INSIDE, "1").env("LSLAPICFG", lab.path("lsl_api.cfg"));
    let Outcome { stdout, stderr, .. } = again.output().unwrap().into();
    assert!(stdout.contains("ok. 1 passed"), "{stdout}{stderr}");
}

#[track_caller]
pub fn wait_for(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < DEADLINE, "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

pub fn sleep(seconds: f64) {
    std::thread::sleep(Duration::from_secs_f64(seconds));
}

/// A running `diptrack`, killed if the test ends first.
pub struct Program<'a> {
    lab: &'a Lab,
    child: Child,
    /// Its output is in `NAME.out` and `NAME.log`.
    name: String,
}

impl<'a> Program<'a> {
    pub fn start(lab: &'a Lab, arguments: &[&str]) -> Self {
        let log = File::create(lab.path(&format!("{}.log", arguments[0]))).unwrap();
        Self::with_stderr(lab, arguments, log.into())
    }

    pub fn with_stderr(lab: &'a Lab, arguments: &[&str], stderr: Stdio) -> Self {
        let name = arguments[0].to_owned();
        let stdout = File::create(lab.path(&format!("{name}.out"))).unwrap();
        let mut command = lab.command(arguments);
        #[cfg(windows)]
        {
            const CREATE_NEW_PROCESS_GROUP: u32 = 0x200;
            std::os::windows::process::CommandExt::creation_flags(
                &mut command,
                CREATE_NEW_PROCESS_GROUP,
            );
        }
        let child = command.stdout(stdout).stderr(stderr).spawn().unwrap();
        Self { lab, child, name }
    }

    /// `diptrack run`, with every CSV file named after its flag.
    pub fn run(lab: &'a Lab, config: &str) -> Self {
        lab.write("lab.yaml", config);
        let arguments = "run lab.yaml --out out.csv --sources sources.csv --triggers triggers.csv \
                         --evoked evoked.csv --average out-ave.fif";
        Self::start(lab, &arguments.split(' ').collect::<Vec<_>>())
    }

    pub fn log(&self) -> String {
        self.read(&format!("{}.log", self.name))
    }

    /// The whole rows so far of a CSV file, once it is there.
    pub fn table(&self, name: &str) -> Option<Table> {
        let text = self.read(name);
        Some(Table::parse(&text[..=text.rfind('\n')?]))
    }

    #[track_caller]
    pub fn wait_for_table(&mut self, name: &str, condition: impl Fn(&Table) -> bool) {
        wait_for(&format!("rows in {name}"), || {
            assert!(self.child.try_wait().unwrap().is_none(), "it has ended");
            self.table(name).is_some_and(|table| condition(&table))
        });
    }

    /// Waits for `count` updates of this status about samples from now on.
    #[track_caller]
    pub fn wait_for_status(&mut self, status: f64, count: usize) {
        let now = labstream::clock();
        self.wait_for_table("out.csv", |table| {
            let rows = table.column("time").into_iter().zip(table.column("status"));
            rows.filter(|&row| row.0 > now && row.1 == status).count() >= count
        });
    }

    #[track_caller]
    pub fn wait_for_log(&self, words: &str) {
        wait_for(words, || self.log().contains(words));
    }

    #[cfg(unix)]
    pub fn signal(&self, signal: &str) {
        let kill = format!("kill -{signal} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    /// Asks it to end, as Ctrl-C does.
    #[cfg(unix)]
    pub fn interrupt(&self) {
        self.signal("INT");
    }

    /// Asks it to end with Ctrl-Break, which unlike Ctrl-C can be sent to one process group.
    #[cfg(windows)]
    pub fn interrupt(&self) {
        use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, GenerateConsoleCtrlEvent};
        // SAFETY: the call takes two numbers, and touches no memory of ours.
        let sent = unsafe { GenerateConsoleCtrlEvent(CTRL_BREAK_EVENT, self.child.id()) };
        assert_ne!(sent, 0, "{}", std::io::Error::last_os_error());
    }

    /// Interrupts it, and expects a clean end.
    #[track_caller]
    pub fn stop(self) -> Outcome {
        self.interrupt();
        self.finish().succeeded()
    }

    #[track_caller]
    pub fn finish(mut self) -> Outcome {
        wait_for("the program's end", || self.child.try_wait().unwrap().is_some());
        let stdout = self.read(&format!("{}.out", self.name));
        Outcome { status: self.child.wait().unwrap().code(), stdout, stderr: self.log() }
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.lab.path(name)).unwrap_or_default()
    }
}

impl Drop for Program<'_> {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("{}", self.log());
        }
    }
}

pub fn table(lab: &Lab, name: &str) -> Table {
    Table::parse(&lab.read(name))
}

/// The number before `word` in the closing summary, or 0 if the summary leaves it out.
pub fn counted(outcome: &Outcome, word: &str) -> usize {
    let summary = &outcome.stderr[outcome.stderr.rfind("samples: ").expect("a summary")..];
    let Some((before, _)) = summary.split_once(&format!(" {word}")) else { return 0 };
    before.rsplit([' ', '(']).next().unwrap().parse().unwrap()
}

/// A subscriber to one of the program's outlets.
pub struct Reader(pub Inlet);

impl Reader {
    pub fn open(name: &str) -> Self {
        let query = labstream::Query::session().and(labstream::Query::name(name));
        let mut inlet = None;
        // An outlet that has just been replaced answers searches for a moment longer.
        wait_for(&format!("the outlet {name}"), || {
            let found = labstream_net::resolve(query.as_str(), 1, DEADLINE).unwrap();
            inlet = found
                .first()
                .and_then(|info| Inlet::open_with_buffer(info, DEADLINE, 100_000).ok());
            inlet.is_some()
        });
        Self(inlet.unwrap())
    }

    /// Everything since the last call: each sample's timestamp, and its first value as text.
    pub fn pull(&mut self) -> Vec<(f64, String)> {
        let waiting = self.0.samples_available();
        let samples = (0..waiting).map(|_| self.0.pull(Duration::ZERO).unwrap().unwrap());
        samples.map(|s| (s.timestamp, labstream::as_text(&s.values[0]))).collect()
    }

    /// Everything up to the outlet's end.
    pub fn pull_to_end(mut self) -> Vec<(f64, String)> {
        let mut samples = Vec::new();
        wait_for("the outlet's end", || {
            samples.extend(self.pull());
            self.0.is_finished()
        });
        samples
    }
}
