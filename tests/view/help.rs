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

/// Checks a command and all those under it, and gives how many it checked.
fn check_examples(command: &str) -> usize {
    let [help, _] = run(Path::new("."), &format!("{command} --help"), 0);
    let Some((_, list)) = help.split_once("Commands:\n") else {
        let examples = help.split_once("\nExample").map_or("", |(_, examples)| examples);
        assert!(examples.contains(&format!(" {}", command.trim())), "no example for {command}");
        return 1;
    };
    let entries = list.lines().take_while(|line| !line.is_empty());
    let names = entries.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let names = names.filter(|name| !["", "help"].contains(name));
    names.map(|name| check_examples(&format!("{command} {name}"))).sum()
}

#[test]
fn every_command_has_an_example_in_its_help() {
    assert!(check_examples("") >= 10);
}
