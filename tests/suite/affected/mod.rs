//! `cfgraph affected`, beyond what its fixtures show.

mod model;
mod property;
mod reference;
mod repositories;
