/* FairThreads: events and their values. */

enum { FT_FIRST_ROOM = 4, FT_GREATEST = 0x7fffffff };

inline void __ft_make_room(struct ft_values *values) {
  values->slots = __allocate(FT_FIRST_ROOM, sizeof(void *), ZERO);
  values->room = FT_FIRST_ROOM;
}

struct ft_event *ft_event_create(struct ft_scheduler *scheduler) {
  if (!scheduler) return 0;
  struct ft_event *event = __allocate(1, sizeof *event, ZERO);
  event->scheduler = scheduler;
  if (FT_HAS_VALUES) __ft_make_room(&event->values);
  if (FT_HAS_VALUES && FT_HAS_BROADCASTS) __ft_make_room(&event->broadcast_values);
  return event;
}

/* Why the running thread may not use the event, if it may not. */
inline int __ft_refusal(struct ft_event *event) {
  return !event ? FT_BAD_CREATE : event->scheduler != __ft_scheduler ? FT_BAD_LINK : FT_OK;
}

int __ft_generate(struct ft_event *event, ft_sites site, _Bool has_value, void *value) {
  int refusal = __ft_refusal(event);
  if (refusal) return refusal;
  __begin_atomic();
  __ft_make_present(event);
  event->generated |= site;
  if (FT_HAS_VALUES && has_value) __ft_add_value(&event->values, value);
  return __ft_go_on(FT_OK);
}

inline int __ft_generate_here(void *event, _Bool has_value, void *value) {
  ft_sites site = __event_check("`{}` is never missed and then awaited for ever", event);
  int code = __ft_generate(event, site, has_value, value);
  if (!code) __remark("generates `{}`", event);
  return code;
}

inline int ft_thread_generate(void *event) { return __ft_generate_here(event, 0, 0); }
inline int ft_thread_generate_value(void *event, void *value) { return __ft_generate_here(event, 1, value); }

int __ft_broadcast(struct ft_event *event, _Bool has_value, void *value) {
  if (!event) return FT_BAD_CREATE;
  __begin_atomic();
  struct ft_scheduler *scheduler = event->scheduler;
  if (!event->is_broadcast) {
    event->is_broadcast = 1;
    event->next_broadcast = scheduler->broadcast;
    scheduler->broadcast = event;
  }
  if (FT_HAS_VALUES && has_value) __ft_add_value(&event->broadcast_values, value);
  scheduler->has_work = 1;
  __end_atomic();
  return FT_OK;
}

inline int __ft_broadcast_here(void *event, _Bool has_value, void *value) {
  __remark("broadcasts `{}`", event);
  return __ft_broadcast(event, has_value, value);
}

inline int ft_scheduler_broadcast(void *event) { return __ft_broadcast_here(event, 0, 0); }
inline int ft_scheduler_broadcast_value(void *event, void *value) { return __ft_broadcast_here(event, 1, value); }

/* An event that comes in the instant of the timeout is too late. */
int __ft_try_receive(struct ft_event *event, int value_count, int patience) {
  struct ft_thread *self = __ft_self;
  int refusal = __ft_refusal(event);
  if (refusal) return refusal;
  if (__ft_is_overdue(self, patience)) return __ft_end_wait(self, FT_TIMEOUT);
  if (__ft_offers(event, value_count)) {
    event->is_received = 1;
    return __ft_end_wait(self, FT_OK);
  }
  self->event = event;
  self->value_count = value_count;
  __ft_note_missed(self);
  return FT_AGAIN;
}

inline int __ft_step_await(void *event, int is_timed, int instants) {
  __begin_atomic();
  int code = __ft_try_receive(event, 0, __ft_patience(is_timed, instants));
  if (code == FT_OK) __remark("receives `{}`", event);
  if (is_timed && code == FT_TIMEOUT) __remark("times out", 0);
  if (code != FT_AGAIN) return __ft_go_on(code);
  __remark("waits for `{}`", event);
  __ft_end_turn(__ft_scheduler);
  if (is_timed) __await_turn("event `{}`", event, __ft_scheduler->running == __ft_self);
  else __await_due("event `{}`", event, __ft_scheduler->running == __ft_self, __ft_self->missed);
  __ft_begin_turn();
  return FT_AGAIN;
}

inline int __ft_await(void *event, int is_timed, int instants) {
  int code;
  do code = __ft_step_await(event, is_timed, instants); while (code == FT_AGAIN);
  return code;
}

inline int ft_thread_await(void *event) { return __ft_await(event, 0, 0); }
inline int ft_thread_await_n(void *event, int instants) { return __ft_await(event, 1, instants); }

void *__ft_value(struct ft_event *event, int index) { return event->values.slots[index]; }

inline int __ft_step_get_value(void *event, int index, void **result) {
  __begin_atomic();
  int code = __ft_try_receive(event, index < 0 || index == FT_GREATEST ? FT_GREATEST : index + 1, 1);
  if (FT_HAS_VALUES && code == FT_OK) {
    void *value = __ft_value(event, index);
    __end_atomic();
    __store_result(result, value);
    return FT_OK;
  }
  if (code != FT_AGAIN) return __ft_go_on(code == FT_TIMEOUT ? FT_NEXT : code);
  __remark("waits for a value of `{}`", event);
  __ft_end_turn(__ft_scheduler);
  __await_turn("a value of `{}`", event, __ft_scheduler->running == __ft_self);
  __ft_begin_turn();
  return FT_AGAIN;
}

inline int ft_thread_get_value(void *event, int index, void **result) {
  int code;
  do code = __ft_step_get_value(event, index, result); while (code == FT_AGAIN);
  return code;
}

int __ft_try_select(struct ft_event **events, int count, int patience) {
  struct ft_thread *self = __ft_self;
  if (__ft_is_overdue(self, patience)) return __ft_end_wait(self, FT_TIMEOUT);
  if (__ft_offers_any(events, count)) return __ft_end_wait(self, FT_OK);
  self->choices = events;
  self->choice_count = count;
  __ft_note_missed(self);
  return FT_AGAIN;
}

_Bool __ft_receive_if_present(struct ft_event *event) {
  if (event->is_present) event->is_received = 1;
  return event->is_present;
}

/* Its own loops go through the array and the mask as the user would, with checks and races. */
inline int __ft_step_select(int count, void **events, int *mask, int is_timed, int instants) {
  if (!__ft_scheduler) return FT_BAD_LINK;
  for (int index = 0; index < count; index++) {
    int refusal = __ft_refusal(__own(events[index]));
    if (refusal) return refusal;
  }
  if (is_timed && instants <= 0 && !__ft_self->is_waiting) return FT_TIMEOUT;
  __begin_atomic();
  int code = __ft_try_select(__own(events), count, __ft_patience(is_timed, instants));
  if (code != FT_AGAIN) {
    __end_atomic();
    for (int index = 0; index < count; index++) mask[index] = code == FT_OK && __ft_receive_if_present(events[index]);
    if (code == FT_OK) __remark("receives one of `{}`", events);
    else __remark("times out", 0);
    return code;
  }
  __remark("waits for one of `{}`", events);
  __ft_end_turn(__ft_scheduler);
  if (is_timed) __await_turn("one of `{}`", events, __ft_scheduler->running == __ft_self);
  else __await_due("one of `{}`", events, __ft_scheduler->running == __ft_self, __ft_self->missed);
  __ft_begin_turn();
  return FT_AGAIN;
}

inline int __ft_select(int count, void **events, int *mask, int is_timed, int instants) {
  int code;
  do code = __ft_step_select(count, events, mask, is_timed, instants); while (code == FT_AGAIN);
  return code;
}

inline int ft_thread_select(int count, void **events, int *mask) { return __ft_select(count, events, mask, 0, 0); }

inline int ft_thread_select_n(int count, void **events, int *mask, int instants) {
  return __ft_select(count, events, mask, 1, instants);
}
