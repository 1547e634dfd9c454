// The number type of the method. `Real` is a double for one objective, or `Lanes` for several at once.
//
// Objectives over one program share every index and every branch of the code, so one vector instruction can serve
// them all. Nothing mixes two lanes: a breakdown in one leaves the others untouched.
#pragma once

#include <array>
#include <cmath>
#include <cstring>
#include <utility>
#include <vector>

namespace conic {

#if defined(__AVX512F__)
inline constexpr int kLanes = 8;
#elif defined(__AVX2__)
inline constexpr int kLanes = 4;
#else
inline constexpr int kLanes = 2;
#endif

using Lanes = double __attribute__((vector_size(kLanes * sizeof(double))));
using Mask = decltype(Lanes{} < Lanes{});

template <class Real> inline constexpr int kWidth = kLanes;
template <> inline constexpr int kWidth<double> = 1;

template <int... Number> constexpr Lanes lanes_of(std::integer_sequence<int, Number...> /*numbers*/) {
    return Lanes{Number...};
}
inline constexpr Lanes kLaneNumbers = lanes_of(std::make_integer_sequence<int, kLanes>{});

// One register's worth of doubles, at any alignment.
inline Lanes load(const void* from) {
    Lanes lanes;
    std::memcpy(&lanes, from, sizeof lanes);
    return lanes;
}

inline void add_to(void* sum, Lanes term) {
    term += load(sum);
    std::memcpy(sum, &term, sizeof term);
}

// How many numbers the assembler keeps in registers along a row or a column.
template <class Real> inline constexpr int kChunk = 4;
template <> inline constexpr int kChunk<double> = 8;
template <class Real> using Chunk = std::array<Real, kChunk<Real>>;

// sum += factor · values, in whole registers. Compilers do not find this by themselves for plain doubles.
template <class Factor> void add_scaled(Chunk<Lanes>& sum, Factor factor, const Lanes* values) {
    for (int i = 0; i < kChunk<Lanes>; ++i) sum[i] += factor * values[i];
}

inline void add_scaled(Chunk<double>& sum, double factor, const double* values) {
    for (int i = 0; i < kChunk<double>; i += kLanes) add_to(&sum[i], factor * load(values + i));
}

template <class Real> Real constant(double value) { return Real{} + value; }

inline double lane(double value, int /*index*/) { return value; }
inline double lane(Lanes value, int index) { return value[index]; }
inline void set_lane(double& value, int /*index*/, double to) { value = to; }
inline void set_lane(Lanes& value, int index, double to) { value[index] = to; }

inline bool any(bool mask) { return mask; }
inline bool any(Mask mask) {
    auto found = mask[0];
    for (int i = 1; i < kLanes; ++i) found += mask[i];
    return found != 0;
}

template <class Real> Real min(Real a, Real b) { return b < a ? b : a; }
template <class Real> Real max(Real a, Real b) { return b > a ? b : a; }
template <class Real> Real abs(Real a) { return max(a, -a); }

template <class Real> Real sqrt(Real a) {
    for (int i = 0; i < kWidth<Real>; ++i) set_lane(a, i, std::sqrt(lane(a, i)));
    return a;
}

template <class Real> Real dot(const Real* a, const Real* b, int size) {
    Real sum{};
    for (int i = 0; i < size; ++i) sum += a[i] * b[i];
    return sum;
}

template <class Container> int length(const Container& items) { return static_cast<int>(items.size()); }

}  // namespace conic
