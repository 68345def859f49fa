use std::path::Path;

use crate::run;

#[test]
fn every_shell_gets_a_script_that_knows_the_commands_and_flags() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let [script, _] = run(Path::new("."), &format!("completions {shell}"), 0);
        assert!(script.contains("inspect") && script.contains("dashboard"), "{shell}");
    }
    assert!(run(Path::new("."), "completions csh", 2)[1].contains("bash"));
}
