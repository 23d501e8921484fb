// The ETH Library for Numerical Analysis. Usage: elina octagon|polyhedra WORKLOAD SECONDS judge|time
#include <elina_abstract0.h>

#include <memory>

#include "replay.hpp"

extern "C" elina_manager_t *opt_oct_manager_alloc(void);
extern "C" elina_manager_t *opt_pk_manager_alloc(bool strict);

static elina_manager_t *manager;

static elina_linexpr0_t *expression_of(const Form &form, long sign) {
  auto is_present = [](auto term) { return term.second != 0; };
  size_t count = std::count_if(form.terms.begin(), form.terms.end(), is_present);
  elina_linexpr0_t *expression = elina_linexpr0_alloc(ELINA_LINEXPR_SPARSE, count);
  elina_scalar_set_int(expression->cst.val.scalar, sign * form.offset);
  elina_linterm_t *next = expression->p.linterm;
  for (auto term : form.terms) {
    if (!is_present(term)) continue;
    next->dim = term.first;
    elina_scalar_set_int(next++->coeff.val.scalar, sign * term.second);
  }
  return expression;
}

struct Value {
  // ELINA's signatures take no constants.
  struct Operands {
    mutable elina_lincons0_array_t guard;
    mutable elina_linexpr0_t *form;
    mutable std::vector<elina_dim_t> dims, permutation;

    explicit Operands(const Operation &op)
        : guard(elina_lincons0_array_make(op.guard.size())),
          form(expression_of(op.form.empty() ? Form{} : op.form[0], 1)), dims(op.dims), permutation(op.permutation) {
      elina_lincons0_t *next = guard.p;
      for (const Constraint &it : op.guard)
        *next++ = {expression_of(it.form, -1), it.is_equality ? ELINA_CONS_EQ : ELINA_CONS_SUPEQ, nullptr};
    }

    ~Operands() {
      elina_lincons0_array_clear(&guard);
      elina_linexpr0_free(form);
    }
  };

  struct Free {
    void operator()(elina_abstract0_t *value) const { elina_abstract0_free(manager, value); }
  };
  std::unique_ptr<elina_abstract0_t, Free> owned;

  // Asking for emptiness closes an octagon.
  // cppcheck-suppress noExplicitConstructor ; each of ELINA's results becomes a value
  Value(elina_abstract0_t *value) : owned(value) { is_empty(); }
  explicit Value(unsigned dims) : Value(elina_abstract0_top(manager, dims, 0)) {}

  elina_abstract0_t *get() const { return owned.get(); }
  Value join(const Value &other) const { return elina_abstract0_join(manager, false, get(), other.get()); }
  Value meet(const Value &other) const { return elina_abstract0_meet(manager, false, get(), other.get()); }
  Value widen(const Value &other) const { return elina_abstract0_widening(manager, get(), join(other).get()); }

  Value guard(const Operands &op) const {
    if (op.guard.size == 0) return elina_abstract0_copy(manager, get());
    return elina_abstract0_meet_lincons_array(manager, false, get(), &op.guard);
  }

  Value assign(const Operands &op) const {
    return elina_abstract0_assign_linexpr_array(manager, false, get(), op.dims.data(), &op.form, 1, nullptr);
  }

  Value rename(const Operands &op) const {
    elina_abstract0_t *result = get();
    if (!op.dims.empty())
      result = elina_abstract0_forget_array(manager, false, result, op.dims.data(), op.dims.size(), false);
    elina_dimperm_t permutation{op.permutation.data(), op.permutation.size()};
    if (permutation.size > 0)
      result = elina_abstract0_permute_dimensions(manager, result != get(), result, &permutation);
    return result == get() ? elina_abstract0_copy(manager, result) : result;
  }

  std::nullopt_t bounds(const Operands &op) const {
    elina_interval_free(elina_abstract0_bound_linexpr(manager, get(), op.form));
    return std::nullopt;
  }

  unsigned dims() const { return elina_abstract0_dimension(manager, get()).intdim; }
  bool is_within(const Value &other) const { return elina_abstract0_is_leq(manager, get(), other.get()); }
  bool is_empty() const { return elina_abstract0_is_bottom(manager, get()); }
  bool surely_has_integer_point() const { return false; }
};

int main(int count, char **arguments) {
  if (count != 5) return 2;
  manager = arguments[1] == std::string("octagon") ? opt_oct_manager_alloc() : opt_pk_manager_alloc(false);
  return replay<Value>(arguments + 2);
}
