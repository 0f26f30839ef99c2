//! Shares simulations out over the run's threads, and outlasts a simulator that dies or hangs.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rayon::prelude::*;

use super::deck::{Deck, Lane};
use super::session::{Fault, Session};
use super::{Member, Transistor};
use crate::cancel::is_cancelled;
use crate::extract::card::{Card, Probe, Simulator};

/// A failed evaluation is tried again in a new process, so that a passing fault changes no result.
const ATTEMPTS: usize = 3;
/// After so many hangs in a row the simulator is given up.
const MOST_HANGS: usize = 6;
/// Monte Carlo draws are made in batches, each from a seed of its own.
const DRAWS_PER_SEED: usize = 50;

/// The program's file: `program` itself if it names a folder, and else the first on PATH.
pub fn locate(program: &Path) -> Option<PathBuf> {
    let places = match program.components().count() {
        1 => {
            std::env::split_paths(&std::env::var_os("PATH")?).map(|dir| dir.join(program)).collect()
        }
        _ => vec![program.to_owned()],
    };
    let suffixed = places.iter().flat_map(|path| {
        [path.clone(), path.with_added_extension(std::env::consts::EXE_EXTENSION)]
    });
    std::path::absolute(suffixed.into_iter().find(|path| is_executable(path))?).ok()
}

#[cfg(unix)]
fn is_executable(path: &Path) -> bool {
    use std::os::unix::fs::PermissionsExt;
    path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
}

#[cfg(not(unix))]
fn is_executable(path: &Path) -> bool {
    path.is_file()
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Engine {
    program: PathBuf,
    timeout: Duration,
    /// Whether netlists are read as HSPICE would.
    hspice: bool,
    hangs: AtomicUsize,
    last_fault: Mutex<String>,
}

impl Engine {
    pub fn new(program: PathBuf, timeout: Duration, hspice: bool) -> Self {
        Self { program, timeout, hspice, hangs: AtomicUsize::new(0), last_fault: Mutex::default() }
    }

    /// Text that changes when the simulator does.
    pub fn identity(&self) -> String {
        let stamp = self.program.metadata().map(|file| (file.len(), file.modified().ok()));
        format!("{:?}", (&self.program, stamp.ok(), self.hspice))
    }

    /// Why the last evaluation that failed did so.
    pub fn last_fault(&self) -> String {
        locked(&self.last_fault).clone()
    }

    fn start(&self, netlist: &str, library: &str) -> Result<Session, Fault> {
        let dialect = if self.hspice { "set ngbehavior=hsa\n" } else { "" };
        let files = [("deck.cir", netlist), ("card.lib", library)];
        Session::start(&self.program, self.timeout, &files, &format!("{dialect}source deck.cir\n"))
    }

    fn attempt<T>(&self, work: impl Fn(bool) -> Result<T, Fault>) -> Option<T> {
        for attempt in 0..ATTEMPTS {
            if is_cancelled() || self.hangs.load(Ordering::Relaxed) >= MOST_HANGS {
                break;
            }
            match work(attempt > 0) {
                Ok(done) => {
                    self.hangs.store(0, Ordering::Relaxed);
                    return Some(done);
                }
                Err(fault) => {
                    self.hangs.fetch_add(matches!(fault, Fault::Hung).into(), Ordering::Relaxed);
                    *locked(&self.last_fault) = fault.to_string();
                }
            }
        }
        None
    }

    /// Runs a section of a library `draws` times, each probe on the member beside it.
    pub fn prove(
        &self,
        (library, section): (&str, &str),
        probes: &[Probe],
        members: &[&Member],
        draws: usize,
    ) -> Option<Vec<Vec<f64>>> {
        let decks = Deck::all(probes, |probe| members[probe].transistor.polarity());
        let instance = |number: usize, lane: &Lane| {
            let (name, site) = (&members[lane.probe].name, lane.site);
            format!(
                "x{number} d{number} g{number} 0 b{number} {name} w={}u l={}u\n",
                site.w_um, site.l_um
            )
        };
        let batch = |deck: &Deck, first: usize| {
            let netlist = deck.netlist(&format!(".lib card.lib {section}"), instance);
            let count = DRAWS_PER_SEED.min(draws - first);
            self.attempt(|_| {
                let mut session = self.start(&netlist, library)?;
                let draw = |index: usize| {
                    let redraw = match index {
                        _ if draws == 1 => String::new(),
                        0 => format!("setseed {}\nreset\n", first + 1),
                        _ => "reset\n".to_owned(),
                    };
                    sweep(&mut session, deck, &redraw)
                };
                (0..count).map(draw).collect::<Result<Vec<_>, _>>()
            })
        };
        let of_deck = |deck: &Deck| {
            let firsts = (0..draws).into_par_iter().step_by(DRAWS_PER_SEED);
            let batches: Option<Vec<_>> = firsts.map(|first| batch(deck, first)).collect();
            Some(batches?.into_iter().flatten())
        };
        let mut read: Vec<_> = decks.par_iter().map(of_deck).collect::<Option<_>>()?;
        let draw = |_| Deck::gather(&decks, read.iter_mut().filter_map(Iterator::next));
        Some((0..draws).map(draw).collect())
    }
}

fn sweep(session: &mut Session, deck: &Deck, before: &str) -> Result<Vec<Vec<f64>>, Fault> {
    let raw = session.analyse(&format!("{before}{}", deck.sweep()))?;
    deck.read(&raw).ok_or_else(|| session.failure("its result was incomplete"))
}

/// Simulates one family's cards. Simulators stay up for as long as the probes stay the same.
pub struct Bench<'a> {
    engine: &'a Engine,
    transistor: &'a Transistor,
    announce: &'a (dyn Fn(&str) + Sync),
    loaded: Mutex<Option<Arc<Loaded>>>,
}

struct Loaded {
    probes: Vec<Probe>,
    decks: Vec<Deck>,
    /// For each deck, the simulators that are free, with the card that each holds.
    idle: Vec<Mutex<Vec<(Session, Card)>>>,
}

impl<'a> Bench<'a> {
    pub fn new(
        engine: &'a Engine,
        transistor: &'a Transistor,
        announce: &'a (dyn Fn(&str) + Sync),
    ) -> Self {
        Self { engine, transistor, announce, loaded: Mutex::default() }
    }

    fn load(&self, probes: &[Probe]) -> Arc<Loaded> {
        let mut loaded = locked(&self.loaded);
        loaded.take_if(|loaded| loaded.probes != probes);
        let new = || {
            let decks = Deck::all(probes, |_| self.transistor.polarity());
            let idle = decks.iter().map(|_| Mutex::default()).collect();
            Arc::new(Loaded { probes: probes.to_vec(), decks, idle })
        };
        loaded.get_or_insert_with(new).clone()
    }

    fn evaluate(&self, loaded: &Loaded, index: usize, card: &Card) -> Option<Vec<Vec<f64>>> {
        let (deck, idle, transistor) = (&loaded.decks[index], &loaded.idle[index], self.transistor);
        let mut currents = self.engine.attempt(|afresh| {
            let free = if afresh { None } else { locked(idle).pop() };
            let (mut session, held) = match free {
                Some(free) => free,
                None => {
                    let instance = |number, lane: &Lane| transistor.instance(number, lane.site);
                    let netlist = deck.netlist(&transistor.models(card), instance);
                    // ngspice rounds a netlist's numbers otherwise than a command's. All are set by
                    // command, so that a result does not depend on which simulator gave it.
                    (
                        self.engine.start(&netlist, "")?,
                        card.keys().map(|name| (name.clone(), f64::NAN)).collect(),
                    )
                }
            };
            let sites = deck.lanes.iter().map(|lane| lane.site);
            let currents = sweep(&mut session, deck, &transistor.alter(&held, card, sites))?;
            locked(idle).push((session, card.clone()));
            Ok(currents)
        })?;
        for (currents, lane) in currents.iter_mut().zip(&deck.lanes) {
            if let Some(gain) = transistor.outer_gain(card, lane.site) {
                currents.iter_mut().for_each(|ids| *ids *= gain);
            }
        }
        Some(currents)
    }
}

impl Simulator for Bench<'_> {
    fn currents(&self, probes: &[Probe], cards: &[Card]) -> Vec<Option<Vec<f64>>> {
        let loaded = self.load(probes);
        let of_card = |card: &Card| {
            let decks = (0..loaded.decks.len()).into_par_iter();
            let read: Option<Vec<_>> =
                decks.map(|deck| self.evaluate(&loaded, deck, card)).collect();
            Some(Deck::gather(&loaded.decks, read?.into_iter()))
        };
        cards.par_iter().with_max_len(1).map(of_card).collect()
    }

    fn announce(&self, stage: &str) {
        (self.announce)(stage);
    }
}
