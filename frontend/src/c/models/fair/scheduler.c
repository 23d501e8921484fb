/* FairThreads: schedulers and their instants.
 *
 * Each fair thread and each automaton is a thread of its own. A linked one runs only while its scheduler's `running`
 * names it, and holds the scheduler as a lock meanwhile, so that an engine which knows only locks sees no race either.
 * Nothing counts instants, and a scheduler with nothing to do stands idle, so an endless program can have few states.
 */

enum { FT_OK, FT_BAD_MEMORY, FT_TIMEOUT, FT_NEXT, FT_BAD_LINK, FT_BAD_CREATE, FT_AGAIN = -1 };
enum { FT_FOR_EVER = -1 };

/* What the program does not use costs the engines nothing. */
enum {
  FT_HAS_STOPS = __mentions(ft_scheduler_stop),
  FT_HAS_SUSPENSIONS = __mentions(ft_scheduler_suspend),
  FT_HAS_EVENTS = __mentions(ft_event_create),
  FT_HAS_VALUES = __mentions(ft_thread_generate_value, ft_scheduler_broadcast_value),
  FT_HAS_BROADCASTS = __mentions(ft_scheduler_broadcast, ft_scheduler_broadcast_value),
  FT_HAS_SELECTS = __mentions(ft_thread_select, ft_thread_select_n, __ft_step_select),
  FT_HAS_JOINS = __mentions(ft_thread_join, ft_thread_join_n, __ft_step_join),
  FT_HAS_MUTEXES = __mentions(ft_thread_mutex_lock)
};

/* A set of calls of `generate`, one bit for each. */
typedef unsigned long long ft_sites;

struct ft_values { int count, room; void **slots; };

struct ft_event {
  struct ft_scheduler *scheduler;
  _Bool is_present, is_received, is_broadcast;
  struct ft_event *next_present, *next_broadcast;
  struct ft_values values, broadcast_values;
  /* Where it was generated in this instant, and where in an earlier one in which nobody received it. */
  ft_sites generated, missed;
};

struct ft_thread {
  void (*run)(void *), (*cleanup)(void *), *argument;
  size_t handle;
  /* The scheduler that it was created in, the one that it is linked to, and the next thread there. */
  struct ft_scheduler *home, *scheduler;
  struct ft_thread *next;
  _Bool has_ended, has_woken_joiners, is_suspended, will_be_suspended, is_stopped;
  /* Its place among the orders to stop of this instant, and among those that are being carried out. 0 is none. */
  int stop_order, stop_turn;

  /* It waits for `patience` more instants at most, and for whichever of the rest is not null. */
  _Bool is_waiting;
  int patience;
  struct ft_event *event, **choices;
  int value_count, choice_count;
  struct ft_thread *joined;
  void *mutex;
  /* Where the events that it waits for were missed. */
  ft_sites missed;

  /* Of an automaton. */
  _Bool goes_on;
  int state, code;
  void *local;
};

struct ft_scheduler {
  struct ft_thread *first, *last, *running;
  struct ft_event *present, *broadcast;
  int stop_orders;
  _Bool has_work;
  /* Locked by the thread that runs its instants. */
  char driver;
};

inline _Bool __ft_offers(struct ft_event *event, int value_count) {
  return event->is_present && (value_count == 0 || FT_HAS_VALUES && event->values.count >= value_count);
}

_Bool __ft_offers_any(struct ft_event **events, int count) {
  for (int index = 0; index < count; index++) {
    if (events[index]->is_present) return 1;
  }
  return 0;
}

inline _Bool __ft_is_ready(struct ft_thread *thread) {
  if (FT_HAS_SUSPENSIONS && thread->is_suspended) return 0;
  if (thread->patience == 0) return 1;
  if (FT_HAS_EVENTS && thread->event) return __ft_offers(thread->event, thread->value_count);
  if (FT_HAS_SELECTS && thread->choices) return __ft_offers_any(thread->choices, thread->choice_count);
  if (FT_HAS_JOINS && thread->joined) return thread->joined->has_woken_joiners;
  if (FT_HAS_MUTEXES && thread->mutex && __try_lock(thread->mutex, EXCLUSIVE)) {
    __release(thread->mutex);
    return 1;
  }
  return 0;
}

struct ft_thread *__ft_first_ready(struct ft_thread *thread) {
  while (thread && !__ft_is_ready(thread)) thread = thread->next;
  return thread;
}

/* A timeout runs on while its thread is suspended. The instants that it cooperates for do not. */
inline _Bool __ft_counts_down(struct ft_thread *thread) {
  if (thread->patience <= 0) return 0;
  return !FT_HAS_SUSPENSIONS || !thread->is_suspended || thread->event || thread->choices || thread->joined;
}

/* Whether it waits for something that can come about without the scheduler being told. */
inline _Bool __ft_polls(struct ft_thread *thread) {
  return FT_HAS_MUTEXES && thread->mutex || FT_HAS_JOINS && thread->joined && !thread->joined->home;
}

void __ft_note_missed(struct ft_thread *thread) {
  if (thread->patience != FT_FOR_EVER) return;
  ft_sites missed = thread->event ? thread->event->missed : 0;
  if (FT_HAS_SELECTS) {
    for (int index = 0; index < thread->choice_count; index++) missed |= thread->choices[index]->missed;
  }
  thread->missed = missed;
}

inline void __ft_make_present(struct ft_event *event) {
  if (event->is_present) return;
  event->is_present = 1;
  event->next_present = event->scheduler->present;
  event->scheduler->present = event;
}

void __ft_add_value(struct ft_values *values, void *value) {
  int count = values->count;
  if (count == values->room) {
    void **slots = __allocate(2 * (size_t)count, sizeof(void *), ZERO);
    __copy(slots, values->slots, count * sizeof(void *));
    values->slots = slots;
    values->room = 2 * count;
  }
  values->slots[count] = value;
  values->count = count + 1;
}

void __ft_clear_values(struct ft_values *values) {
  while (values->count > 0) values->slots[--values->count] = 0;
}

void __ft_deliver_broadcasts(struct ft_scheduler *scheduler) {
  for (struct ft_event *event; (event = scheduler->broadcast);) {
    scheduler->broadcast = event->next_broadcast;
    event->next_broadcast = 0;
    event->is_broadcast = 0;
    __ft_make_present(event);
    if (FT_HAS_VALUES) {
      struct ft_values *values = &event->broadcast_values;
      for (int index = 0; index < values->count; index++) __ft_add_value(&event->values, values->slots[index]);
      __ft_clear_values(values);
    }
  }
}

void __ft_begin_instant(struct ft_scheduler *scheduler) {
  scheduler->has_work = 0;
  if (FT_HAS_BROADCASTS) __ft_deliver_broadcasts(scheduler);
  for (struct ft_thread *thread = scheduler->first; thread; thread = thread->next) {
    if (FT_HAS_SUSPENSIONS) thread->is_suspended = thread->will_be_suspended;
    if (FT_HAS_STOPS) {
      thread->stop_turn = thread->stop_order;
      thread->stop_order = 0;
    }
    if (__ft_counts_down(thread)) thread->patience--;
  }
}

void __ft_end_instant(struct ft_scheduler *scheduler) {
  for (struct ft_event *event; FT_HAS_EVENTS && (event = scheduler->present);) {
    scheduler->present = event->next_present;
    if (!event->is_received) event->missed |= event->generated;
    event->next_present = 0;
    event->generated = 0;
    event->is_present = 0;
    event->is_received = 0;
    if (FT_HAS_VALUES) __ft_clear_values(&event->values);
  }
  for (struct ft_thread *thread = scheduler->first; thread; thread = thread->next) {
    if (__ft_counts_down(thread) || __ft_polls(thread)) scheduler->has_work = 1;
    if (FT_HAS_EVENTS && FT_HAS_SUSPENSIONS) __ft_note_missed(thread);
  }
}

/* The scheduler is atomic except while it waits here. */
inline void __ft_give_turn(struct ft_scheduler *scheduler, struct ft_thread *thread) {
  scheduler->running = thread;
  __end_atomic();
  __idle_until(!scheduler->running);
  __begin_atomic();
}

/* Each thread runs its own cleanup, in the order in which they were stopped. */
inline void __ft_carry_out_stops(struct ft_scheduler *scheduler) {
  int stops = scheduler->stop_orders;
  scheduler->stop_orders = 0;
  for (int turn = 1; turn <= stops; turn++) {
    struct ft_thread *thread = scheduler->first;
    while (thread && thread->stop_turn != turn) thread = thread->next;
    if (!thread) continue;
    thread->is_stopped = 1;
    __ft_give_turn(scheduler, thread);
  }
}

/* Goes round the threads until none is ready. */
inline void __ft_run_instant(struct ft_scheduler *scheduler) {
  __begin_atomic();
  __remark("instant {#} begins", scheduler);
  __ft_begin_instant(scheduler);
  if (FT_HAS_STOPS) __ft_carry_out_stops(scheduler);
  for (struct ft_thread *thread = __ft_first_ready(scheduler->first); thread;) {
    /* A thread that leaves forgets its successor. */
    struct ft_thread *next = thread->next;
    __ft_give_turn(scheduler, thread);
    thread = __ft_first_ready(next);
    if (!thread) thread = __ft_first_ready(scheduler->first);
  }
  __ft_end_instant(scheduler);
  __end_atomic();
}

void __scheduler(struct ft_scheduler *scheduler) {
  __lock(&scheduler->driver, EXCLUSIVE);
  for (;;) {
    __idle_until(scheduler->has_work);
    __ft_run_instant(scheduler);
  }
}

struct ft_scheduler *ft_scheduler_create(void) { return __allocate(1, sizeof(struct ft_scheduler), ZERO); }

inline int ft_scheduler_start(void *scheduler) {
  if (!scheduler) return FT_BAD_CREATE;
  size_t handle;
  __spawn(&handle, __own_copy(__scheduler, __scheduler), scheduler);
  return FT_OK;
}

void ft_scheduler_react(struct ft_scheduler *scheduler) {
  if (!scheduler) return;
  __lock(&scheduler->driver, EXCLUSIVE);
  __ft_run_instant(scheduler);
  __release(&scheduler->driver);
}

/* Orders. */

enum { FT_STOP, FT_SUSPEND, FT_RESUME };

int __ft_order(struct ft_thread *thread, int order) {
  if (!thread) return FT_BAD_CREATE;
  __begin_atomic();
  struct ft_scheduler *scheduler = thread->scheduler;
  if (scheduler && !thread->has_ended) {
    if (order != FT_STOP) thread->will_be_suspended = order == FT_SUSPEND;
    else if (!thread->stop_order) thread->stop_order = ++scheduler->stop_orders;
    scheduler->has_work = 1;
  }
  __end_atomic();
  return scheduler ? FT_OK : FT_BAD_LINK;
}

inline int ft_scheduler_stop(void *thread) {
  __remark("orders `{}` to stop", thread);
  return __ft_order(thread, FT_STOP);
}

inline int ft_scheduler_suspend(void *thread) {
  __remark("orders `{}` to be suspended", thread);
  return __ft_order(thread, FT_SUSPEND);
}

inline int ft_scheduler_resume(void *thread) {
  __remark("orders `{}` to be resumed", thread);
  return __ft_order(thread, FT_RESUME);
}
