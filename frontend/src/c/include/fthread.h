/* FairThreads, as batman understands it. The functions are models inside batman, so there is nothing to link. */
#ifndef BATMAN_FTHREAD_H
#define BATMAN_FTHREAD_H

#include <pthread.h>

typedef struct ft_scheduler *ft_scheduler_t;
typedef struct ft_thread *ft_thread_t;
typedef struct ft_event *ft_event_t;
typedef void (*ft_executable_t)(void *);
typedef void (*ft_automaton_t)(ft_thread_t);

#define OK 0
#define EBADMEM 1
#define ETIMEOUT 2
#define ENEXT 3
#define EBADLINK 4
#define EBADCREATE 5

ft_scheduler_t ft_scheduler_create(void);
int ft_scheduler_start(ft_scheduler_t scheduler);
void ft_scheduler_react(ft_scheduler_t scheduler);

/* Orders, which anybody may give. They take effect when the next instant begins. */
int ft_scheduler_stop(ft_thread_t thread);
int ft_scheduler_suspend(ft_thread_t thread);
int ft_scheduler_resume(ft_thread_t thread);
int ft_scheduler_broadcast(ft_event_t event);
int ft_scheduler_broadcast_value(ft_event_t event, void *value);

ft_thread_t ft_thread_create(ft_scheduler_t scheduler, ft_executable_t run, ft_executable_t cleanup, void *argument);
ft_thread_t ft_thread_create_unlinked(ft_executable_t run, ft_executable_t cleanup, void *argument);
ft_thread_t ft_automaton_create(ft_scheduler_t scheduler, ft_automaton_t run, ft_executable_t cleanup, void *argument);
ft_thread_t ft_thread_self(void);
ft_scheduler_t ft_thread_scheduler(void);
pthread_t ft_pthread(ft_thread_t thread);
void ft_exit(void);

int ft_thread_link(ft_scheduler_t scheduler);
int ft_thread_unlink(void);
int ft_thread_cooperate(void);
int ft_thread_cooperate_n(int instants);
int ft_thread_join(ft_thread_t thread);
int ft_thread_join_n(ft_thread_t thread, int instants);
int ft_thread_mutex_lock(pthread_mutex_t *mutex);
int ft_thread_mutex_unlock(pthread_mutex_t *mutex);

ft_event_t ft_event_create(ft_scheduler_t scheduler);
int ft_thread_generate(ft_event_t event);
int ft_thread_generate_value(ft_event_t event, void *value);
int ft_thread_await(ft_event_t event);
int ft_thread_await_n(ft_event_t event, int instants);
int ft_thread_select(int length, ft_event_t *events, int *mask);
int ft_thread_select_n(int length, ft_event_t *events, int *mask, int instants);
int ft_thread_get_value(ft_event_t event, int index, void **result);

/* An automaton's function returns after each wait, and is called again in the state that it has stored. */

int __ft_state(ft_thread_t self);
void __ft_set_state(ft_thread_t self, int state);
void *__ft_argument(ft_thread_t self);
void *__ft_local(ft_thread_t self);
void __ft_set_local(ft_thread_t self, void *local);
int __ft_code(ft_thread_t self);
int __ft_has_waited(ft_thread_t self, int code);
void __ft_go_to(ft_thread_t self, int state);

int __ft_step_stay(int instants);
int __ft_step_link(ft_scheduler_t scheduler);
int __ft_step_join(ft_thread_t thread, int is_timed, int instants);
int __ft_step_await(ft_event_t event, int is_timed, int instants);
int __ft_step_select(int length, ft_event_t *events, int *mask, int is_timed, int instants);
int __ft_step_get_value(ft_event_t event, int index, void **result);

#define AUTOMATON(name) void name(ft_thread_t SELF)
#define DEFINE_AUTOMATON(name) AUTOMATON(name)
#define BEGIN_AUTOMATON __ft_enter_state: switch (__ft_state(SELF)) {
#define END_AUTOMATON }

#define STATE(number) case number: __ft_set_state(SELF, number);
#define __FT_WAITING_STATE(number, step) STATE(number) if (__ft_has_waited(SELF, step)) { return; }
#define STATE_STAY(number, instants) __FT_WAITING_STATE(number, __ft_step_stay(instants))
#define STATE_LINK(number, scheduler) __FT_WAITING_STATE(number, __ft_step_link(scheduler))
#define STATE_JOIN(number, thread) __FT_WAITING_STATE(number, __ft_step_join(thread, 0, 0))
#define STATE_JOIN_N(number, thread, instants) __FT_WAITING_STATE(number, __ft_step_join(thread, 1, instants))
#define STATE_AWAIT(number, event) __FT_WAITING_STATE(number, __ft_step_await(event, 0, 0))
#define STATE_AWAIT_N(number, event, instants) __FT_WAITING_STATE(number, __ft_step_await(event, 1, instants))
#define STATE_SELECT(number, length, events, mask) \
  __FT_WAITING_STATE(number, __ft_step_select(length, events, mask, 0, 0))
#define STATE_SELECT_N(number, length, events, mask, instants) \
  __FT_WAITING_STATE(number, __ft_step_select(length, events, mask, 1, instants))
#define STATE_GET_VALUE(number, event, index, result) \
  __FT_WAITING_STATE(number, __ft_step_get_value(event, index, result))

#define GOTO(number) do { __ft_go_to(SELF, number); return; } while (0)
#define GOTO_NEXT GOTO(__ft_state(SELF) + 1)
#define IMMEDIATE(number) do { __ft_set_state(SELF, number); goto __ft_enter_state; } while (0)
#define RETURN return

#define ARGS __ft_argument(SELF)
#define LOCAL __ft_local(SELF)
#define SET_LOCAL(data) __ft_set_local(SELF, (void *)(data))
#define RETURN_CODE __ft_code(SELF)

#endif
