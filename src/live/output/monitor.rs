//! Watches a run for the operator: the log and the view.

use super::background::Consumer;
use super::report::{EngineInfo, Progress, Report};
use crate::config::Config;
use crate::live::arming::Arming;
use crate::live::lsl;
use crate::live::threads::InputStatus;
use crate::model::{Faults, FieldMap, Firing, Health, Notice, Suppression, Update};
use crate::signal::Filter;
use crate::tracking::RhythmWatch;
use crate::view::Feed;
use crate::{Error, Result};
use crossbeam_channel::{Receiver, Sender};
use std::collections::VecDeque;
use std::sync::Arc;

/// Rate and load are averages over this many seconds, chosen to give a steady display.
const SPAN: f64 = 3.0;
/// Seconds between warnings about the same lasting trouble, chosen to keep the log readable.
const WARNING_INTERVAL: f64 = 5.0;

/// The view, and the channels by which a field map goes to the engine and comes back.
pub struct Viewer {
    pub feed: Feed,
    pub blank_maps: Sender<FieldMap>,
    pub filled_maps: Receiver<(FieldMap, bool)>,
}

/// Gets each update and its age, soon after publication.
pub type Observer = Box<dyn FnMut(&Update, f64) + Send>;

pub struct Monitor {
    config: Config,
    arming: Arming,
    rhythms: RhythmWatch,
    info: Arc<EngineInfo>,
    input_status: Arc<InputStatus>,
    viewer: Option<Viewer>,
    observe: Observer,
    health: Health,
    faults: Faults,
    recent: VecDeque<Progress>,
    /// When trouble was last logged, and the totals then.
    warned: (f64, Progress),
}

impl Consumer for Monitor {
    const NAME: &str = "monitor";

    fn wants(&self) -> fn(&Report) -> bool {
        match self.viewer.is_some() || !self.info.scene.phase_regions.is_empty() {
            true => |_| true,
            false => |report| !matches!(report, Report::Sources { .. } | Report::Average(_)),
        }
    }

    /// Fails if the baseline cannot be saved.
    fn take(&mut self, report: &Report) -> Result<()> {
        if let (Some(viewer), Some((output, _))) = (&self.viewer, report.output()) {
            viewer.feed.output(&output);
        }
        match report {
            Report::Update { update, age } => {
                (self.health.age, self.health.compute_time) = (*age, update.compute_time);
                (self.observe)(update, *age);
            }
            Report::Engine(info) => {
                (self.info, self.rhythms) = (info.clone(), watch_rhythms(info));
                self.faults = Faults::default();
                self.recent.clear();
                if let Some(viewer) = &self.viewer {
                    viewer.feed.scene(&info.scene);
                }
            }
            Report::Sources { values, .. } => self.rhythms.take(values, &self.info.scene),
            Report::Trigger(firing) => self.log_trial(firing),
            Report::Notice(notice) => self.note(*notice),
            Report::Progress(progress) => {
                self.measure(progress);
                self.warn(progress);
                self.show();
            }
            Report::Baseline(baseline) => {
                self.config
                    .save_baseline(&self.info.scene.sensors, baseline)
                    .map_err(Error::runtime)?;
            }
            _ => {}
        }
        Ok(())
    }
}

impl Monitor {
    pub fn new(
        config: Config,
        arming: Arming,
        stream: String,
        info: Arc<EngineInfo>,
        input_status: Arc<InputStatus>,
        viewer: Option<Viewer>,
        observe: Observer,
    ) -> Self {
        Self {
            config,
            arming,
            rhythms: watch_rhythms(&info),
            info,
            input_status,
            viewer,
            observe,
            health: Health { stream, ..Health::default() },
            faults: Faults::default(),
            recent: VecDeque::new(),
            warned: (f64::NEG_INFINITY, Progress::default()),
        }
    }

    /// A study's trials are few and far apart, so each gets a line.
    fn log_trial(&self, &Firing { trial, index, is_sham, sent, .. }: &Firing) {
        let (scene, planned) = (&self.info.scene, self.health.trials.planned);
        let was_made = is_sham || !scene.has_box || sent.is_finite();
        if was_made && (planned.is_some() || self.config.safety.start_paused) {
            let of = planned.map_or(String::new(), |planned| format!(" of {planned}"));
            let sham = if is_sham { " (sham)" } else { "" };
            tracing::info!("trial {trial}{of}: {}{sham}", scene.triggers[index]);
        }
    }

    fn note(&mut self, notice: Notice) {
        notice.log(&self.info.scene);
        self.faults.note(notice, &self.info.scene);
    }

    fn measure(&mut self, progress: &Progress) {
        let EngineInfo { scene, bad_channels, .. } = &*self.info;
        let health = &mut self.health;
        health.counts = progress.counts;
        health.is_armed = self.arming.spell().is_some();
        health.trials = progress.trials.unwrap_or(health.trials);
        health.receiving = self.input_status.outage().is_none();
        let (lost, faults) = self.faults.present();
        (health.bad_channels, health.faults) = ([bad_channels.clone(), lost].concat(), faults);

        let Some(newest) = progress.newest.filter(|_| health.receiving) else {
            (health.true_rate_hz, health.load) = (0.0, 0.0);
            return self.recent.clear();
        };
        let age = |earlier: &Progress| newest - earlier.newest.unwrap_or(newest);
        self.recent.retain(|earlier| {
            (0.0..=SPAN).contains(&age(earlier)) && earlier.counts.gaps == progress.counts.gaps
        });
        if self.recent.back().is_none_or(|last| age(last) > 0.0) {
            self.recent.push_back(*progress);
        }
        // The samples' own timestamps give the rate without the jitter of their arrival.
        if let Some(first) = self.recent.front().filter(|first| age(first) > 0.0) {
            let samples = (progress.counts.samples - first.counts.samples) as f64;
            health.true_rate_hz = samples / age(first);
            health.load = (progress.busy - first.busy) / (samples / scene.rate_hz);
        }
    }

    fn warn(&mut self, progress: &Progress) {
        let now = lsl::clock();
        let (then, before) = &self.warned;
        let skipped = progress.counts.skipped - before.counts.skipped;
        let [stale, late] = [Suppression::Stale, Suppression::Late].map(|why| {
            progress.counts.suppressed[why as usize] - before.counts.suppressed[why as usize]
        });
        if now - then < WARNING_INTERVAL || skipped + stale + late == 0 {
            return;
        }
        if skipped > 0 {
            tracing::warn!(
                "skipped {skipped} stale updates to catch up (load {:.0} %); if this goes on, \
                 raise window.hop_ms or use a coarser grid",
                100.0 * self.health.load
            );
        }
        if stale > 0 {
            tracing::warn!(
                "suppressed {stale} triggers on data older than safety.max_age_ms ({} ms)",
                self.config.safety.max_age * 1e3
            );
        }
        if late > 0 {
            tracing::warn!(
                "suppressed {late} triggers that were later than max_late_ms behind their aim; if \
                 this goes on, raise lead_ms above the length of the sender's chunks plus their delay"
            );
        }
        self.warned = (now, *progress);
    }

    fn show(&self) {
        let Some(Viewer { feed, blank_maps, filled_maps }) = &self.viewer else { return };
        feed.health(&self.health);
        if let Ok((mut map, filled)) = filled_maps.try_recv() {
            if filled {
                feed.field(&map);
            }
            let sensors = self.info.scene.sensors.len();
            map.measured.resize(sensors, 0.0);
            map.fitted.resize(sensors, 0.0);
            let _ = blank_maps.try_send(map);
        }
    }
}

fn watch_rhythms(EngineInfo { scene, filter, .. }: &EngineInfo) -> RhythmWatch {
    RhythmWatch::new(scene, &Filter::new(filter, scene.rate_hz, 0))
}
