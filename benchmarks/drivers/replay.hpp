// Runs the cases of a workload on a peer's domain. benches/peers/workload.rs writes them, one a line.
//
// For each operation it prints `result CASE OPERATION NANOSECONDS VERDICT`. Each case runs in a process of its own, so
// a peer that crashes or runs out of time loses only that case.
#pragma once

#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <ctime>
#include <fstream>
#include <map>
#include <optional>
#include <sstream>
#include <string>
#include <vector>

struct Form {
  long offset = 0;
  std::map<unsigned, long> terms;
};

// `form <= 0`, or `form == 0`.
struct Constraint {
  bool is_equality = false;
  Form form;
};

// What batman says of a result: a form's greatest value, if it has one.
struct Claim {
  Form form;
  bool is_bounded = false;
  long most = 0;
};

struct Operation {
  std::string name;
  // The operands, as many as the operation has.
  std::vector<Constraint> guard;
  std::vector<Form> form;
  std::vector<unsigned> dims, permutation;
  // Whether batman's result is empty or, for an inclusion, true.
  bool answer = false;
  // Whether the claims are all of batman's result, or a sample.
  bool is_complete = false;
  std::vector<Claim> claims;
};

template <class T> std::istream &operator>>(std::istream &in, std::vector<T> &items) {
  size_t count = 0;
  in >> count;
  items.resize(count);
  for (T &item : items) in >> item;
  return in;
}

inline std::istream &operator>>(std::istream &in, Form &form) {
  size_t count = 0;
  in >> form.offset >> count;
  for (unsigned dim; count-- > 0 && in >> dim;) in >> form.terms[dim];
  return in;
}

template <class... Fields> std::istream &read(std::istream &in, Fields &...fields) { return (in >> ... >> fields); }

inline std::istream &operator>>(std::istream &in, Constraint &it) { return read(in, it.is_equality, it.form); }
inline std::istream &operator>>(std::istream &in, Claim &it) { return read(in, it.form, it.is_bounded, it.most); }
inline std::istream &operator>>(std::istream &in, Operation &it) {
  return read(in, it.name, it.guard, it.form, it.dims, it.permutation, it.answer, it.is_complete, it.claims);
}

// `form >= least`.
inline Constraint at_least(Form form, long least) {
  form.offset = least - form.offset;
  for (auto &term : form.terms) term.second = -term.second;
  return {false, form};
}

// `form` with `value` in the place of `dim`.
inline Form substituted(Form form, unsigned dim, const Form &value) {
  long factor = form.terms[dim];
  form.terms.erase(dim);
  form.offset += factor * value.offset;
  for (auto [other, weight] : value.terms) form.terms[other] += factor * weight;
  return form;
}

inline double cpu_nanoseconds() {
  timespec now;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return now.tv_sec * 1e9 + now.tv_nsec;
}

// The time of one call: the least of three batches that each last `batch`, or of one call that lasts ten times that.
// `cpu_time` in src/measure.rs does the same for batman.
template <class Work> double cpu_time(double batch, Work work) {
  double best = 1e18;
  for (long calls = 1, batches = 0; batches < 3;) {
    double start = cpu_nanoseconds();
    for (long call = 0; call < calls; call++) work();
    double spent = cpu_nanoseconds() - start;
    if (spent < batch) {
      calls *= 2;
    } else {
      best = std::min(best, spent / calls);
      batches += spent > 10 * batch && spent > 5e7 ? 3 : 1;
    }
  }
  return best;
}

// A `Value` is a peer's abstract value. Its operations leave their operands alone, and finish what is lazy.
template <class Value> struct Case {
  Value a, b;

  // The operands are translated before the clock starts.
  template <class Use> void with_work(const Operation &op, Use use) const {
    typename Value::Operands operands(op);
    if (op.name == "join") use([&] { return a.join(b); });
    if (op.name == "meet") use([&] { return a.meet(b); });
    if (op.name == "widen") use([&] { return a.widen(b); });
    if (op.name == "guard") use([&] { return a.guard(operands); });
    if (op.name == "assign") use([&] { return a.assign(operands); });
    if (op.name == "forget" || op.name == "rename") use([&] { return a.rename(operands); });
    if (op.name == "inclusion") use([&] { return a.is_within(b); });
    if (op.name == "bounds") use([&] { return a.bounds(operands); });
  }

  static Value guarded(const Value &value, const std::vector<Constraint> &constraints) {
    Operation op;
    op.guard = constraints;
    return value.guard(typename Value::Operands(op));
  }

  static bool reaches(const Value &value, const Form &form, long least) {
    return !guarded(value, {at_least(form, least)}).is_empty();
  }

  // Whether the operation takes some integer point to one where `form >= least`. Only an exact peer can tell.
  bool loses_point(const Operation &op, const Value &result, const Form &form, long least) const {
    auto has_point = [&](const Value &value, const Form &form) {
      return guarded(value, {at_least(form, least)}).surely_has_integer_point();
    };
    if (op.name == "join" || op.name == "widen") return has_point(a, form) || has_point(b, form);
    if (op.name == "assign") return has_point(a, substituted(form, op.dims[0], op.form[0]));
    if (op.name != "forget" && op.name != "rename") return has_point(result, form);
    Form before{form.offset, {}};
    for (unsigned dim = 0; dim < op.permutation.size(); dim++)
      if (form.terms.count(op.permutation[dim])) before.terms[dim] = form.terms.at(op.permutation[dim]);
    if (op.permutation.empty()) before = form;
    auto is_named = [&](unsigned dim) { return before.terms.count(dim) > 0; };
    return std::any_of(op.dims.begin(), op.dims.end(), is_named) || has_point(a, before);
  }

  // How batman's result compares with the peer's.
  const char *verdict(const Operation &op, const Value &result) const {
    if (result.is_empty()) return op.answer ? "same" : "looser";
    if (op.answer) return loses_point(op, result, Form{}, 0) ? "wrong" : "tighter";
    const long far = 1 << 30;
    bool is_tighter = false, is_looser = false;
    std::vector<Constraint> claimed;
    for (const Claim &claim : op.claims) {
      if (claim.is_bounded && reaches(result, claim.form, claim.most + 1)) {
        if (loses_point(op, result, claim.form, claim.most + 1)) return "wrong";
        is_tighter = true;
      }
      is_looser |= !reaches(result, claim.form, claim.is_bounded ? claim.most : far);
      claimed.push_back({false, {claim.form.offset - claim.most, claim.form.terms}});
    }
    is_looser |= op.is_complete && !guarded(Value(result.dims()), claimed).is_within(result);
    return is_looser ? "looser" : is_tighter ? "tighter" : "same";
  }

  // An inclusion that holds claims the constraints of its right side.
  const char *verdict(const Operation &op, bool is_within) const {
    if (is_within || !op.answer) return is_within == op.answer ? "same" : "looser";
    auto fails = [&](const Claim &claim) { return loses_point(op, a, claim.form, claim.most + 1); };
    return std::any_of(op.claims.begin(), op.claims.end(), fails) ? "wrong" : "tighter";
  }

  // Bounds are claims on the operand.
  const char *verdict(const Operation &op, std::nullopt_t) const { return verdict(op, a); }
};

template <class Value> void run_case(size_t index, const std::string &line, bool judges) {
  std::istringstream in(line);
  unsigned dims;
  double batch;
  std::vector<Constraint> a, b;
  std::vector<Operation> operations;
  in >> dims >> batch >> a >> b >> operations;
  const Case<Value> values{Case<Value>::guarded(Value(dims), a), Case<Value>::guarded(Value(dims), b)};
  for (size_t position = 0; position < operations.size(); position++) {
    const Operation &op = operations[position];
    values.with_work(op, [&](auto work) {
      double time = cpu_time(batch, work);
      std::printf("\nresult %zu %zu %.1f %s\n", index, position, time, judges ? values.verdict(op, work()) : "timed");
      std::fflush(stdout);
    });
  }
}

// The arguments are the workload, the processor seconds after which a case is given up, and `judge` or `time`.
template <class Value> int replay(const char *const *arguments) {
  std::ifstream file(arguments[0]);
  std::string line;
  for (size_t index = 0; std::getline(file, line); index++) {
    if (fork() == 0) {
      const rlim_t limit = std::stoul(arguments[1]);
      const rlimit time{limit, limit}, no_core{0, 0};
      setrlimit(RLIMIT_CPU, &time);
      setrlimit(RLIMIT_CORE, &no_core);
      run_case<Value>(index, line, arguments[2] == std::string("judge"));
      _exit(0);
    }
    wait(nullptr);
  }
  return file.eof() ? 0 : 1;
}
