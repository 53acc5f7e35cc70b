//! Obeys the page, and keeps the predictions in step with the project.

use std::{
    sync::{Arc, Mutex},
    time::UNIX_EPOCH,
};

use serde_json::{Value, json};
use soundzone_control::{Call, Inbox, viewer::Viewer};
use soundzone_files::calibration::parse_calibration;
use soundzone_host::offered_devices;
use soundzone_player::background::in_pool;
use soundzone_signal::{
    error::{Error, Result},
    progress::Progress,
};

use super::{
    measuring,
    plan::{Feed, Plan},
    project::{CalibrationFile, Project, Step},
    requests::{Request, edited},
    wizard::Wizard,
    worker::{Job, Worker},
};

pub struct Session {
    wizard: Arc<Wizard>,
    /// It has the devices, so only one of its jobs can make a sound.
    sound: Worker,
    /// Its jobs give way to the sound.
    numerics: Worker,
    /// The checksums of what was last simulated and assessed.
    simulated: String,
    assessed: String,
    /// All that the next position was chosen from.
    proposed: String,
    /// It grows with each request, also across a restart, so that the page can tell a status that is out of date.
    revision: u64,
    player: Arc<Inbox>,
    viewer: Arc<Mutex<Viewer>>,
}

impl Session {
    pub fn start(wizard: Arc<Wizard>, viewer: Viewer) -> Result<Self> {
        let mut session = Self {
            wizard,
            sound: Worker::default(),
            numerics: Worker::default(),
            simulated: String::new(),
            assessed: String::new(),
            proposed: String::new(),
            revision: UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64),
            player: Arc::new(Inbox::new()),
            viewer: Arc::new(Mutex::new(viewer)),
        };
        session.obey(Request::Devices {}).map(|()| session)
    }

    /// Any route but setup's own is the live page's.
    pub fn answer(&mut self, call: Call) {
        match call.route.strip_prefix("setup/") {
            Some(route) => {
                self.revision += 1;
                let result = Request::parse(route, call.body).and_then(|request| self.obey(request));
                (call.reply)(result.and_then(|()| self.keep_up()).map(|()| self.status()));
            }
            None if self.sound.job() == Some(Job::Playing) => {
                drop(self.player.remote.requests.try_send(soundzone_control::Request::Call(call)))
            }
            None => (call.reply)(Err(Error::invalid("nothing plays; press Play in the last step of the setup"))),
        }
    }

    fn obey(&mut self, request: Request) -> Result<()> {
        let wizard = Arc::clone(&self.wizard);
        let change = |change: &dyn Fn(&mut Project)| {
            wizard.change(|project| {
                change(project);
                Ok(())
            })
        };
        match request {
            Request::Step { step } => {
                change(&|project| project.step = step)?;
                if self.sound.job().is_some_and(|job| !matches!(job, Job::Playing | Job::Listing)) {
                    self.sound.cancel();
                }
                // The files may have been edited since.
                self.forget_predictions();
            }
            Request::Edit(changes) => self.edit(changes)?,
            Request::Calibration { name, text } => {
                let curve = text
                    .map(|text| parse_calibration(&text).map_err(|error| error.in_file(name.as_ref())))
                    .transpose()?;
                let file = curve.map(|curve| CalibrationFile { name, points: curve.points });
                change(&|project| project.calibration.clone_from(&file))?;
            }
            Request::Position { number, seat, is_used } => wizard.change(|project| {
                let position = project.positions.iter_mut().find(|own| own.number == number);
                let position = position
                    .ok_or_else(|| Error::invalid(format!("there is no position {number}; reload the page")))?;
                (position.seat, position.is_used) = (seat, is_used);
                Ok(())
            })?,
            Request::Seat { seat } => change(&|project| project.next_seat = Some(seat))?,
            Request::Edited { file, replace } => wizard.settle(&file, replace).map(|()| self.forget_predictions())?,
            Request::Devices {} => self.start_sound(Job::Listing, |wizard, _| {
                let offered = offered_devices(wizard.host.as_deref());
                wizard.findings().offered = Some(offered);
                Ok(())
            })?,
            Request::Monitor {} => self.monitor()?,
            Request::Sound { channel } => self.monitor().map(|()| wizard.findings().wanted_channel = Some(channel))?,
            Request::Listen { seat } => {
                let prediction =
                    wizard.findings().simulated.clone().filter(|_| self.numerics.job() != Some(Job::Simulating));
                let prediction =
                    prediction.ok_or_else(|| Error::invalid("the plan is not predicted yet; wait for that"))?;
                self.start_numerics(Job::Recording, move |wizard, progress| {
                    wizard.record(&prediction, &seat, progress)
                })?;
            }
            Request::Measure {} => self.start_sound(Job::Measuring, Wizard::measure)?,
            Request::Ready {} => wizard.findings().is_ready = true,
            Request::Play {} => {
                self.check_assessed()?;
                let (inbox, viewer) = (Arc::clone(&self.player), Arc::clone(&self.viewer));
                self.start_sound(Job::Playing, move |wizard, progress| wizard.play(&inbox, &viewer, progress))?;
            }
            Request::Verify {} if self.numerics.job() == Some(Job::Assessing) => {
                return Err(Error::invalid("the filters are being designed; verify when they are ready"));
            }
            Request::Verify {} => {
                self.check_assessed().and_then(|()| self.start_sound(Job::Verifying, Wizard::verify))?
            }
            Request::Stop {} => self.sound.cancel(),
            Request::Dismiss {} => wizard.findings().notes.clear(),
        }
        Ok(())
    }

    fn edit(&mut self, changes: serde_json::Map<String, Value>) -> Result<()> {
        let before = self.wizard.project().plan;
        self.wizard.change(|project| edited(&project.plan, changes).map(|plan| project.plan = plan))?;
        let after = self.wizard.project().plan;
        if after.devices != before.devices {
            self.wizard.findings().heard_db.clear();
        }
        let is_other = after.devices != before.devices;
        let feeds = |plan: &Plan| Vec::from_iter(plan.seats.iter().map(|seat| seat.feed.clone()));
        match self.sound.job() {
            Some(Job::Monitoring) if is_other => self.sound.cancel(),
            // The sweeps go on with what they began with, so they would not heed the change.
            Some(Job::Measuring)
                if is_other || (after.level_db, after.channels()) != (before.level_db, before.channels()) =>
            {
                self.sound.cancel()
            }
            // A program's file or device is opened at the start.
            Some(Job::Playing) if feeds(&after) != feeds(&before) && feeds(&after).iter().all(Feed::is_whole) => {
                self.obey(Request::Play {})?
            }
            _ => {}
        }
        Ok(())
    }

    fn monitor(&mut self) -> Result<()> {
        if self.sound.job() == Some(Job::Monitoring) {
            return Ok(());
        }
        self.wizard.project().plan.devices()?;
        self.wizard.findings().wanted_channel = None;
        self.start_sound(Job::Monitoring, Wizard::monitor)
    }

    fn check_assessed(&self) -> Result<()> {
        let is_ready = self.wizard.findings().measured.is_some();
        is_ready
            .then_some(())
            .ok_or_else(|| Error::invalid("there are no filters yet; measure a position in each seat"))
    }

    fn start_sound(
        &mut self,
        job: Job,
        work: impl FnOnce(&Wizard, &Progress) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        let wizard = Arc::clone(&self.wizard);
        self.sound.start(job, move |progress| {
            let result = work(&wizard, progress);
            let mut findings = wizard.findings();
            (findings.peaks, findings.sounding_channel, findings.awaited_seat) = (None, None, None);
            result
        })
    }

    fn start_numerics(
        &mut self,
        job: Job,
        work: impl FnOnce(&Wizard, &Progress) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        let wizard = Arc::clone(&self.wizard);
        // Work that is cancelled here must be done again later.
        match self.numerics.job() {
            Some(Job::Simulating) if job != Job::Simulating => self.simulated.clear(),
            Some(Job::Assessing) if job != Job::Assessing => self.assessed.clear(),
            _ => {}
        }
        self.numerics.start(job, move |progress| in_pool(true, || work(&wizard, progress)))
    }

    fn forget_predictions(&mut self) {
        (self.simulated, self.assessed) = Default::default();
    }

    /// Starts the prediction that the page's step shows, if it is out of date. Call this often.
    pub fn keep_up(&mut self) -> Result<()> {
        let project = self.wizard.project();
        let (job, sum, last) = match project.step {
            Step::Devices => return Ok(()),
            Step::Plan => (Job::Simulating, project.simulation_sum(), &mut self.simulated),
            // Each number of positions is assessed to its end, for the curve of the growth.
            _ if self.numerics.job() == Some(Job::Assessing) => return Ok(()),
            Step::Measure | Step::Play => (Job::Assessing, project.assessment_sum(), &mut self.assessed),
        };
        if std::mem::replace(last, sum.clone()) == sum {
            return Ok(());
        }
        let work = if job == Job::Simulating { Wizard::simulate } else { Wizard::assess };
        self.start_numerics(job, move |wizard, progress| work(wizard, &project, progress))
    }

    /// That of `run` while it plays, with setup's own under a key.
    pub fn status(&mut self) -> Value {
        let project = self.wizard.project();
        // It stays put once the user has begun to move the microphone there, though the last position is found only later.
        let seats = Vec::from_iter(project.plan.seats.iter().map(|seat| (seat.id, seat.facing_deg)));
        let sum = json!([Vec::from_iter(project.used_positions()), project.next_seat, seats]).to_string();
        if std::mem::replace(&mut self.proposed, sum.clone()) != sum {
            let mut findings = self.wizard.findings();
            findings.next = measuring::next(&project, &findings.places);
        }
        let mut status: Value = serde_json::from_str(&self.player.remote.status.borrow()).unwrap_or_default();
        if let Some(volume_db) = status["master"]["gain_db"].as_f64() {
            self.wizard.findings().volume_db = Some(volume_db);
        }
        status["setup"] = self.wizard.status(&project);
        status["setup"]["revision"] = self.revision.into();
        (status["setup"]["sound"], status["setup"]["numerics"]) = (self.sound.status(), self.numerics.status());
        status
    }
}
