//! Running the roots on whole platforms: the given ones, or the project's own.

use cfgraph_config::ProvidersLabel;
use cfgraph_graph::ErrorKind;

use super::evidence::{Certainty, Evidence, OutsideFault};
use super::key::FindingKind;
use super::predict::{self, Expected};
use super::report::Phase;
use super::runner::{Setup, Sighting};

impl Evidence<'_> {
    /// Checks only the given platforms. Running them is the whole proof.
    pub fn run_given_platforms(&mut self) {
        let scope = self.scope;
        for (done, &platform) in scope.platforms.iter().enumerate() {
            scope.report(Phase::Platforms, done, scope.platforms.len());
            for sighting in self.run(&self.roots_where(|_| true), &Setup::on(platform)) {
                self.record_on(&sighting, platform);
            }
        }
        if self.faults.is_empty() {
            return;
        }
        // Reasoning only says which of a platform's constraints matter.
        for prediction in predict::reason(scope, &mut self.diagram).predictions {
            if let Expected::Fault(key) = prediction.expected {
                self.widen(key, prediction.set, Certainty::of(&prediction));
            }
        }
    }

    fn record_on(&mut self, sighting: &Sighting, platform: ProvidersLabel) {
        let point = self.scope.point_on(sighting.root, platform);
        let fault = self.record(sighting, Some(platform), &point);
        fault.on_own_platform = true;
        fault.platforms.entry(platform).or_insert(sighting.root);
    }

    /// Finds which faults the usual configurations and the project's own platforms reach.
    pub fn run_own_platforms(&mut self) {
        let scope = self.scope;
        let mut usual_platforms = vec![None; scope.roots.len()];
        for group in &scope.starts {
            for &root in &group.roots {
                usual_platforms[root] = group.usual_platform();
            }
        }
        let all = self.roots_where(|_| true);
        for sighting in self.runner.run(&all, &Setup::default()).sightings {
            if let Some(platform) = usual_platforms[sighting.root] {
                self.seen_on_own_platform(sighting, platform, Some(Setup::default()));
            } else if let Some(fault) = self.faults.get_mut(&sighting.key) {
                fault.on_own_platform = true;
            }
        }

        // A platform that was only found beside the others may never be meant for these targets.
        let are_declared = !scope.options.own_platforms.is_empty();
        let roots =
            if are_declared { all } else { self.roots_where(|status| status.can_fail || status.obstacle.is_some()) };
        for (done, &platform) in scope.platforms.iter().enumerate() {
            scope.report(Phase::Platforms, done, scope.platforms.len());
            let setup = Setup::on(platform);
            for sighting in self.runner.run(&roots, &setup).sightings {
                self.seen_on_own_platform(sighting, platform, are_declared.then(|| setup.clone()));
            }
        }
    }

    /// `in_use` says how to get the platform, if it is known that the root is built for it.
    fn seen_on_own_platform(&mut self, sighting: Sighting, platform: ProvidersLabel, in_use: Option<Setup>) {
        let scope = self.scope;
        if scope.excludes(sighting.root, platform) {
            return;
        }
        if let Some(fault) = self.faults.get_mut(&sighting.key) {
            fault.on_own_platform = true;
            fault.platforms.entry(platform).or_insert(sighting.root);
        } else if !scope.options.varies_everything() {
            // The user has asked for less.
        } else if scope.values_outside(sighting.root, platform).is_empty() {
            self.record_on(&sighting, platform);
        } else if let Some(setup) = in_use
            && sighting.key.kind != FindingKind::Error(ErrorKind::NoPlatform)
        {
            self.outside.entry(sighting.key).or_insert(OutsideFault { sighting, setup, platform });
        }
    }
}
