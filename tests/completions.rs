//! The shell completions and the man page.

mod common;

use common::*;

/// Each command with its long flags, as the help lists them.
fn commands_and_flags(folder: &Folder) -> Vec<(String, Vec<String>)> {
    let help = folder.succeed("--help");
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let names = listed.map(|line| line.split_whitespace().next().unwrap()).filter(|name| *name != "help");
    let flags = |name: &str| {
        let help = folder.succeed(&format!("{name} -h"));
        let lines = help.lines().map(str::trim_start).filter(|line| line.starts_with('-'));
        let flags = lines.filter_map(|line| line.split([' ', '[', '=']).find(|word| word.starts_with("--")));
        flags.map(|flag| flag.trim_end_matches('.').to_owned()).collect()
    };
    let commands: Vec<(String, Vec<String>)> = names.map(|name| (name.into(), flags(name))).collect();
    assert!(commands.iter().any(|(name, flags)| name == "design" && flags.contains(&"--json".into())));
    commands
}

#[test]
fn the_man_page_has_a_part_for_each_command_with_all_of_its_flags() {
    let folder = Folder::new();
    let page = folder.succeed("manual").replace("\\-", "-");
    assert_eq!(page.lines().filter(|line| line.starts_with(".TH SOUNDZONE 1")).count(), 1);
    for (name, flags) in commands_and_flags(&folder) {
        let part = page.split(".SS ").find(|part| part.starts_with(&format!("{name}\n"))).expect(&name);
        assert!(part.contains(&format!("\\fBsoundzone {name}\\fR")), "{part}");
        flags.iter().for_each(|flag| assert!(part.contains(&format!("\\fB{flag}\\fR")), "{name} lacks {flag}"));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn bash_completes_each_command_and_its_flags() {
    let folder = Folder::new();
    folder.write("completions.bash", folder.succeed("completions bash"));
    let offered = |words: &[&str]| {
        let script = r#"source completions.bash; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
            _soundzone soundzone "${@: -1}" "${@: -2:1}"; printf '%s\n' "${COMPREPLY[@]}""#;
        let mut bash = std::process::Command::new("bash");
        let outcome = outcome(bash.current_dir(folder.path("")).args(["-c", script, "bash", "soundzone"]).args(words));
        outcome.stdout.lines().map(str::to_owned).collect::<Vec<String>>()
    };
    assert_eq!(offered(&["veri"]), ["verify"]);
    for (name, flags) in commands_and_flags(&folder) {
        let offered = offered(&[&name, "--"]);
        assert!(flags.iter().all(|flag| offered.contains(flag)), "{name}: {flags:?} in {offered:?}");
    }
}

#[test]
fn the_other_shells_get_scripts_and_an_unknown_one_is_a_wrong_call() {
    let folder = Folder::new();
    for shell in ["zsh", "fish", "powershell", "elvish"] {
        let script = folder.succeed(&format!("completions {shell}"));
        assert!(script.contains("verify") && script.contains("output-channels"), "{shell}");
    }
    let outcome = folder.run("completions csh");
    assert!(outcome.status == Some(2) && outcome.stderr.contains("bash"));
}
