//! The command line under another name: Cargo builds a binary only for the tests of its own package.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    cfgraph::main()
}
