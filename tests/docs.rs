//! The commands in the docs run, and the README shows their real output.

mod common;
use common::*;

fn blocks(page: &str, language: &str) -> Vec<String> {
    let text = std::fs::read_to_string(format!("{ROOT}/{page}")).unwrap();
    let found: Vec<String> = text
        .split(&format!("```{language}\n"))
        .skip(1)
        .map(|block| block.split("```").next().unwrap().to_owned())
        .collect();
    assert!(!found.is_empty(), "{page} has no {language} block");
    found
}

fn checkout() -> Folder {
    let folder = Folder::new();
    folder.ok("cp -r $ROOT/examples . && cp -r examples tests");
    folder
}

fn shows_real_output(folder: &Folder, page: &str) {
    for example in blocks(page, "console").concat().split("$ ").skip(1) {
        let (command, shown) = example.split_once('\n').unwrap();
        let real = folder.ok(command);
        shown.split("...\n").for_each(|part| has(&real, &[part.trim_end()]));
    }
}

#[test]
fn the_readme_and_the_manual_show_real_output() {
    ["README.md", "docs/usage.md", "docs/flow.md", "docs/calls.md", "docs/lifetimes.md"]
        .into_iter()
        .for_each(|page| shows_real_output(&checkout(), page));
}

#[test]
fn the_walk_through_runs_and_shows_real_output() {
    let folder = Folder::new();
    folder.ok(&format!("ln -s $ROOT/scripts .\n{}cp -r .steens ..", blocks("docs/walkthrough.md", "sh")[0]));
    shows_real_output(&folder, "docs/walkthrough.md");
}

#[test]
fn the_firmware_page_runs_and_shows_real_output() {
    let folder = Folder::new();
    folder.write("m", &blocks("docs/stack.md", "models")[0]);
    folder.ok(&format!(
        "cp $ROOT/docs/firmware/* .\n{}steens-llvm stack .steens --models m",
        blocks("docs/firmware.md", "sh")[0]
    ));
    shows_real_output(&folder, "docs/firmware.md");
}

#[test]
fn the_manuals_commands_and_the_ci_recipes_run() {
    let folder = checkout();
    let pages =
        ["docs/usage.md", "docs/ci.md", "docs/assumptions.md", "docs/flow.md", "docs/calls.md", "docs/lifetimes.md"];
    pages.into_iter().flat_map(|page| blocks(page, "sh")).for_each(|block| drop(folder.ok(&block)));
    for line in blocks("docs/ci.md", "yaml")
        .concat()
        .lines()
        .filter_map(|line| line.find("steens-llvm suite").map(|at| &line[at..]))
    {
        folder.ok(&format!("GITHUB_STEP_SUMMARY=summary.md; {line}"));
    }
    has(&(folder.read("summary.md") + &folder.read("alias.xml")), &["| demo.c | pass |", "failures=\"0\""]);
}

#[test]
fn the_example_model_file_does_what_it_says() {
    let program = "void MAYALIAS(void *, void *), NOALIAS(void *, void *), *pool_get(void *, long), registry_add(char *, void *), *registry_find(char *);
        int main(void) { void *a = pool_get(0, 4), *b = pool_get(0, 4); registry_add(\"a\", a); MAYALIAS(registry_find(\"a\"), a); NOALIAS(registry_find(\"a\"), b); }";
    let folder = Folder::with(&[("my.models", &blocks("docs/models.md", "models")[0]), ("t.c", program)]);
    assert_eq!(folder.json("check t.c --models my.models")["world"], "closed");
}
