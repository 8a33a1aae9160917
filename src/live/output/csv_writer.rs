//! Writes one of a run's CSV files. Each has a thread, so one that blocks holds up no other.

use super::background::Consumer;
use super::report::Report;
use crate::Result;
use crate::formats::table::{Kind, Table};

impl Consumer for Table {
    const NAME: &str = "CSV";

    fn wants(&self) -> fn(&Report) -> bool {
        match self.kind() {
            Kind::Tracks => |report| matches!(report, Report::Update { .. }),
            Kind::Sources => |report| matches!(report, Report::Sources { .. }),
            Kind::Triggers => |report| matches!(report, Report::Trigger { .. }),
            Kind::Evoked => |report| matches!(report, Report::Evoked { .. }),
            Kind::HeadPos => |report| matches!(report, Report::Pose(_)),
        }
    }

    fn file(&self) -> Option<String> {
        Some(self.name().into())
    }

    fn take(&mut self, report: &Report) -> Result<()> {
        report.output().map_or(Ok(()), |(output, age)| self.write(&output, age))
    }

    fn flush(&mut self) -> Result<()> {
        Table::flush(self)
    }
}
