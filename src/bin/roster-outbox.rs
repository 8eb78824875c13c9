fn main() -> std::process::ExitCode {
    roster::outbox()
}
