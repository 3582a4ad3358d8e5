//! Whether a snapshot would be the same on another machine.

use cfgraph_query::Snapshot;
use cfgraph_starlark::{Host, Project};

use super::arguments::Kept;
use crate::args::Global;

const SYSTEMS: [&str; 3] = ["linux", "macos", "windows"];
const PROCESSORS: [&str; 2] = ["x86_64", "aarch64"];

/// The other hosts on which the same flags could run.
fn other_hosts(global: &Global) -> Vec<Host> {
    let own = global.options().host;
    let is_open = |flag: &Option<String>| flag.as_ref().is_none_or(|value| value.eq_ignore_ascii_case("default"));
    let systems = if is_open(&global.fake_host) { SYSTEMS.to_vec() } else { vec![own.os.as_str()] };
    let processors = if is_open(&global.fake_arch) { PROCESSORS.to_vec() } else { vec![own.arch.as_str()] };
    let mut hosts = Vec::new();
    for processor in processors {
        for &system in &systems {
            let mut host = own.clone();
            (host.os, host.arch) = (system.to_owned(), processor.to_owned());
            hosts.push(host);
        }
    }
    hosts.retain(|host| *host != own);
    hosts
}

/// A host on which `snapshot`, which is of `project`, would differ or fail. Many projects read
/// `host_info()` for targets that are not in the snapshot, so this tries the hosts.
pub(super) fn differing_host(project: &Project, global: &Global, kept: &Kept, snapshot: &Snapshot) -> Option<Host> {
    if !project.reads_host() {
        return None;
    }
    other_hosts(global).into_iter().find(|host| {
        let mut options = global.options();
        options.host = host.clone();
        let there = Project::open_with(&global.folder, options)
            .and_then(|project| Ok(kept.recording(&project)?.configure(&project)?.snapshot()));
        !there.is_ok_and(|there| snapshot.diff(&there).is_empty())
    })
}
