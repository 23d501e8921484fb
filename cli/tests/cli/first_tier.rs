//! Races that no search can show, and that the tier with no numbers must therefore not clear.

use crate::Folder;

#[track_caller]
fn assert_open(text: &str) {
    let prelude = "#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>
static pthread_t t;
static int level;
static void *raise_level(void *arg) { level++; return arg; }
";
    let folder = Folder::new().with("a.c", format!("{prelude}{text}"));
    // The tier answers first, and the engines after it would only spend their budgets.
    let report = folder.report("a.c --engine modular --check race --timeout 2");
    let checks = report["checks"].as_array().unwrap();
    assert!(checks.iter().any(|check| check["kind"] == "race" && check["status"] != "proved"), "{report}");
}

#[test]
fn a_returned_number_is_an_address() {
    assert_open(
        "static int *port(long number) { return (int *)number; }
         static void *send(void *arg) { *port(0x20001000) = 1; return arg; }
         int main(void) { pthread_create(&t, 0, send, 0); return *port(0x20001000); }",
    );
}

#[test]
fn a_number_that_is_read_as_a_pointer_is_an_address() {
    for read in [
        "union { long number; int *pointer; } both = {0x20001000}; return both.pointer;",
        "long number = 0x20001000 + 4 * level; int *pointer; memcpy(&pointer, &number, 8); return pointer;",
        "long number = 0x20001000; return *(int **)&number;",
    ] {
        assert_open(&format!(
            "static int *port(void) {{ {read} }}
             static void *send(void *arg) {{ *port() = 1; return arg; }}
             int main(void) {{ pthread_create(&t, 0, send, 0); return *port(); }}"
        ));
    }
}

#[test]
fn an_address_survives_a_float_and_a_fill() {
    let start = "int main(void) { pthread_create(&t, 0, raise_level, 0); int *p = &level, *q;";
    assert_open(&format!("{start} double d = (long)p; return *(int *)(long)d; }}"));
    let fill = "for (int i = 0; i < sizeof p; i++) memset((char *)&q + i, ((char *)&p)[i], 1);";
    assert_open(&format!("{start} {fill} return *q; }}"));
}

#[test]
fn code_at_a_number_is_outside_code() {
    let call = "((void (*)(int *))0x8000)(&level);";
    assert_open(&format!("int main(void) {{ pthread_create(&t, 0, raise_level, 0); {call} }}"));
}

#[test]
fn a_thread_may_start_in_outside_code() {
    assert_open(
        "void *(*plugin(void))(void *);
         int main(void) { pthread_create(&t, 0, plugin(), &level); return level; }",
    );
}

#[test]
fn a_handle_from_outside_code_may_be_of_another_thread() {
    assert_open(
        "void enrol(pthread_t); pthread_t oldest(void);
         int main(void) { pthread_create(&t, 0, raise_level, 0); enrol(t); pthread_join(oldest(), 0); return level; }",
    );
}

#[test]
fn a_handler_shares_the_variables_of_its_thread() {
    for body in ["ticks++;", "int *own = &ticks; ++*own;"] {
        let handler = format!("static _Thread_local int ticks; static void tick(int number) {{ {body} }}");
        assert_open(&format!("{handler} int main(void) {{ signal(SIGALRM, tick); alarm(1); ticks++; }}"));
    }
}

#[test]
fn a_pointer_that_is_never_set_may_unlock_anything() {
    let folder = Folder::new().with(
        "a.c",
        "#include <pthread.h>
         static pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
         static int visits;
         static void *visit(void *arg) {
             pthread_mutex_t *forgotten;
             pthread_mutex_lock(&gate);
             pthread_mutex_unlock(forgotten);
             visits++;
             return arg;
         }
         int main(void) { pthread_t t[2]; for (int i = 0; i < 2; i++) pthread_create(&t[i], 0, visit, 0); }",
    );
    let report = folder.report("a.c --engine modular");
    let checks = report["checks"].as_array().unwrap();
    assert!(checks.iter().any(|check| check["kind"] == "race" && check["status"] == "unknown"), "{report}");
}
