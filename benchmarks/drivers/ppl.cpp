// The Parma Polyhedra Library. Usage: ppl octagon|exact-octagon|polyhedra WORKLOAD SECONDS judge|time
#include <ppl.hh>

#include "replay.hpp"

namespace ppl = Parma_Polyhedra_Library;

static ppl::Linear_Expression expression_of(const Form &form) {
  ppl::Linear_Expression expression(form.offset);
  for (auto [dim, weight] : form.terms) expression += weight * ppl::Variable(dim);
  return expression;
}

struct Translated {
  ppl::Constraint_System guard;
  ppl::Linear_Expression form;
  ppl::Variables_Set dims;
  ppl::Partial_Function permutation;

  explicit Translated(const Operation &op) {
    for (const Constraint &it : op.guard)
      guard.insert(it.is_equality ? expression_of(it.form) == 0 : expression_of(it.form) <= 0);
    if (!op.form.empty()) form = expression_of(op.form[0]);
    for (unsigned dim : op.dims) dims.insert(dim);
    for (unsigned dim = 0; dim < op.permutation.size(); dim++) permutation.insert(dim, op.permutation[dim]);
  }
};

template <class Number> static void finish(const ppl::Octagonal_Shape<Number> &shape) { shape.is_empty(); }
static void finish(const ppl::C_Polyhedron &shape) { shape.minimized_constraints(); }

template <class Shape> struct Value {
  using Operands = Translated;
  Shape shape;

  explicit Value(unsigned dims) : shape(dims) {}

  template <class Change> Value changed(Change change) const {
    Value result = *this;
    change(result.shape);
    finish(result.shape);
    return result;
  }

  Value join(const Value &other) const { return changed([&](Shape &it) { it.upper_bound_assign(other.shape); }); }
  Value meet(const Value &other) const { return changed([&](Shape &it) { it.intersection_assign(other.shape); }); }
  Value guard(const Operands &op) const { return changed([&](Shape &it) { it.refine_with_constraints(op.guard); }); }

  Value widen(const Value &other) const {
    return changed([&](Shape &it) {
      it.upper_bound_assign(other.shape);
      if constexpr (std::is_same_v<Shape, ppl::C_Polyhedron>) it.H79_widening_assign(shape);
      else it.CC76_extrapolation_assign(shape);
    });
  }

  Value assign(const Operands &op) const {
    return changed([&](Shape &it) { it.affine_image(ppl::Variable(*op.dims.begin()), op.form); });
  }

  Value rename(const Operands &op) const {
    return changed([&](Shape &it) {
      it.unconstrain(op.dims);
      if (!op.permutation.has_empty_codomain()) it.map_space_dimensions(op.permutation);
    });
  }

  std::nullopt_t bounds(const Operands &op) const {
    static ppl::Coefficient numerator, denominator;
    bool is_reached;
    shape.maximize(op.form, numerator, denominator, is_reached);
    shape.minimize(op.form, numerator, denominator, is_reached);
    return std::nullopt;
  }

  unsigned dims() const { return shape.space_dimension(); }
  bool is_within(const Value &other) const { return other.shape.contains(shape); }
  bool is_empty() const { return shape.is_empty(); }
  bool surely_has_integer_point() const { return shape.contains_integer_point(); }
};

int main(int count, char **arguments) {
  if (count != 5) return 2;
  const std::string domain = arguments[1];
  if (domain == "octagon") return replay<Value<ppl::Octagonal_Shape<double>>>(arguments + 2);
  if (domain == "exact-octagon") return replay<Value<ppl::Octagonal_Shape<mpz_class>>>(arguments + 2);
  return replay<Value<ppl::C_Polyhedron>>(arguments + 2);
}
