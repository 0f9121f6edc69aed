//! The page, in a browser.

mod common;
use common::*;

const PROGRAM: &str = r#"#include <stdlib.h>
static void set(int *to) { *to = 1; } static void clear(int *to) { *to = 0; }
int main(int n, char **v) {
  int x, y;
  int *p = &x;
  int *q = &y;
  int *r = n ? p : q;
  struct { void (*run)(int *); } job = { n ? set : clear };
  job.run(r);
  char *lost = malloc(1);
  const char *text = "</script><img src=x onerror=document.title='markup'>\"\\";
  return x + *text;
}
"#;

const HELPERS: &str = r#"
    const all = (selector) => [...document.querySelectorAll(selector)], panel = () => byId('panel').textContent;
    const key = (key) => document.activeElement.dispatchEvent(new KeyboardEvent('keydown', { key, bubbles: true }));
    const click = (line, word) => (all(`[data-line="${line}"] .mark`).find((mark) => mark.textContent === word).click(), panel());"#;

fn folder() -> Folder {
    Folder::with(&[("t.c", PROGRAM)])
}

/// Opens the page in Chromium, runs `script` after the page's own, and gives what that returns.
fn browse(folder: &Folder, arguments: &str, script: &str) -> Value {
    let page = folder.ok(&format!("steens-llvm {arguments} --format html"));
    let probe = format!(
        "<script>document.body.textContent = 'RESULT' + encodeURIComponent(JSON.stringify((() => {{ {HELPERS} {script} }})())) + 'RESULT';</script></body>"
    );
    folder.write("page.html", page.replace("</body>", &probe));
    let dom = folder.ok(r#"chromium --headless --disable-gpu --no-first-run --disable-background-networking --disable-component-update --disable-sync \
        --user-data-dir=profile --window-size=1200,800 $([ "$(id -u)" != 0 ] || echo --no-sandbox) --dump-dom "file://$PWD/page.html""#);
    folder.write("result", dom.split("RESULT").nth(1).unwrap());
    serde_json::from_str(&folder.ok(r#"printf '%b' "$(sed 's/%/\\x/g' result)""#)).unwrap()
}

#[test]
fn the_page_answers_clicks_and_keys_and_shows_source_as_text() {
    let script = r#"
        const words = (selector) => [...new Set(all(selector).map((mark) => mark.textContent))].sort();
        const result = { coloured: words('.mark.coloured'), pointer: click(7, 'r'), lit: words('.lit') };
        key('n'); result.next = all('.here')[0].dataset.line;
        result.call = click(9, 'run');
        key('/'); byId('search').value = 'lost'; byId('search').dispatchEvent(new Event('input')); key('Enter');
        result.found = panel();
        key('Escape'); result.cleared = all('.lit').length;
        return { ...result, images: all('img').length, line: all('[data-line="11"]')[0].textContent, title: document.title };"#;
    let result = browse(&folder(), "t.c", script);
    let text = |key: &str| result[key].as_str().unwrap();
    has(text("pointer"), &["r may point to 2 objects", "main:x", "main:y"]);
    has(text("call"), &["The call of run has 2 targets", "clear", "set"]);
    has(text("found"), &["main:lost may point to 1 object", "malloc@t.c:10"]);
    assert_eq!(result["lit"], json!(["p", "q", "r", "to"]));
    assert!(items(&result["coloured"]).all(|word| word != "x" && word != "n"), "{result}");
    assert_eq!([&result["next"], &result["cleared"], &result["images"]], [&json!("9"), &json!(0), &json!(0)]);
    assert_eq!((text("line"), text("title")), (PROGRAM.lines().nth(10).unwrap(), "steens-llvm: t.c"));
}

#[test]
fn the_page_shows_the_chosen_analysis() {
    let result = browse(&folder(), "t.c --analysis andersen", "return click(5, 'p') + byId('setting').textContent");
    has(result.as_str().unwrap(), &["p may point to 1 object", "main:x", "analysis: andersen"]);
}

#[test]
fn without_source_the_page_shows_the_ir() {
    let result = browse(
        &folder(),
        "t.c --cflags=-g0",
        "return [...document.querySelectorAll('.mark')].map((mark) => mark.parentNode.textContent)",
    );
    assert!(
        items(&result).count() > 10
            && items(&result).all(|line| ["alloca", "load ptr", "call ", "phi ptr", "select", "getelementptr"]
                .iter()
                .any(|word| line.as_str().unwrap().contains(word))),
        "{result}"
    );
}

#[test]
fn the_callers_and_callees_of_a_function_unfold() {
    let program = "static void leaf(void) {}\nstatic void step(int n) { if (n) step(n - 1); leaf(); }\nvoid (*hook)(int) = step;\nint main(void) { hook(1); }";
    let script = r#"
        const trees = () => all('#panel > .tree').map((tree) => tree.textContent);
        all('[data-line="4"]')[0].click();
        const folded = trees()[0];
        all('#panel summary')[0].click();
        const unfolded = trees()[0];
        all('#panel .link').find((it) => it.textContent === 'leaf').click();
        all('#panel summary')[0].click();
        return { folded, unfolded, callers: trees()[0] };"#;
    let result = browse(&Folder::with(&[("t.c", program)]), "t.c", script);
    assert_eq!(result["folded"], "step t.c:4 through hook");
    has(result["unfolded"].as_str().unwrap(), &["step t.c:2  (recursion)", "leaf t.c:2"]);
    has(result["callers"].as_str().unwrap(), &["step t.c:2", "main t.c:4 through hook"]);
}
