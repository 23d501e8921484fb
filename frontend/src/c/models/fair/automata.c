/* FairThreads: what the macros of an automaton expand to. */

inline struct ft_thread *__ft_automaton(void *self) { return __own(self); }

inline int __ft_state(void *self) { return __ft_automaton(self)->state; }
inline void __ft_set_state(void *self, int state) { __ft_automaton(self)->state = state; }
inline void *__ft_argument(void *self) { return __ft_automaton(self)->argument; }
inline void *__ft_local(void *self) { return __ft_automaton(self)->local; }
inline void __ft_set_local(void *self, void *local) { __ft_automaton(self)->local = local; }
inline int __ft_code(void *self) { return __ft_automaton(self)->code; }

inline int __ft_has_waited(void *self, int code) {
  if (code == FT_AGAIN) {
    __ft_automaton(self)->goes_on = 1;
    return 1;
  }
  __ft_automaton(self)->code = code;
  return 0;
}

inline void __ft_go_to(void *self, int state) {
  __ft_set_state(self, state);
  __ft_automaton(self)->goes_on = 1;
  ft_thread_cooperate();
}
