// The weights λ ≥ 0 of the convex hulls. cones.hpp says what each method is for.
//
// They are most of a program's variables, and only their hull's few equations hold them. So a weight is no unknown of
// the Newton system, but the s of a row of its own. With A its hull's coefficients and D = z / λ,
//
//     [ D  Aᵀ ] [ dλ ]   [ f ]
//     [ A  C  ] [ dy ] = [ g ]   is   (C − A D⁻¹ Aᵀ) dy = g − A D⁻¹ f,   dλ = D⁻¹ (f − Aᵀ dy).
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "assembler.hpp"
#include "point.hpp"

namespace conic {

template <class Real> class Weights {
public:
    using Vector = std::vector<Real>;

    // `dual` has the residuals c − Aᵀ z − z of the weights, after those of the variables.
    Weights(const Program& program, const Point<Real>& point, const Vector& dual)
        : hulls_(program.hulls),
          point_(point),
          dual_(dual),
          first_row_(program.first_weight),
          first_column_(program.variables()) {
        for (const Hull& hull : hulls_) terms_.resize(std::max(length(terms_), hull.size));
        inverses_ = terms_;
    }

    // Calls visit(k, the entry of Aᵀ y) for the k-th weight.
    template <class Visit> void each_price(const Vector& y, Visit visit) const {
        for (const Hull& hull : hulls_) price(hull, y, visit);
    }

    // sums += A v, where v(k) is the entry of the k-th weight.
    template <class Entry> void add_product(Entry v, Vector& sums) {
        for (const Hull& hull : hulls_) {
            for (int j = 0; j < hull.size; ++j) terms_[j] = v(hull.first + j);
            add_terms(hull, sums);
        }
    }

    // g −= A D⁻¹ f.
    template <class Entry> void eliminate(Entry f, Vector& g) {
        add_product([&](int k) { return -f(k) * inverse(k); }, g);
    }

    // D⁻¹, with the regularisation that the variables have.
    Real inverse(int k) const { return weight(k) / (z(k) + (kLeastPivot * weight(k))); }

    void linearise(Assembler<Real>& assembler, Vector& g) {
        for (const Hull& hull : hulls_) {
            for (int j = 0; j < hull.size; ++j) {
                inverses_[j] = inverse(hull.first + j);
                terms_[j] = -inverses_[j] * to_optimum(hull.first + j);
            }
            add_terms(hull, g);
            for (int a = 0; a < length(hull.equations); ++a) {
                for (int j = 0; j < hull.size; ++j) terms_[j] = -inverses_[j] * hull.row(a)[j];
                for (int b = 0; b <= a; ++b) assembler.add_entry(times_terms(hull, b));
            }
        }
    }

    // Leaves the predictor's dλ dz / λ in `d.z`.
    Steps<Real> predict(const Vector& dy, Real most, Gap<Real>& total, Point<Real>& d) const {
        Steps<Real> rate{1 / most, 1 / most};
        Gap<Real> gap = total;
        each_price(dy, [&](int k, Real price) {
            const Real growth = (to_optimum(k) - price) / (z(k) + (kLeastPivot * weight(k)));
            const Real dz = -z(k) * (1 + growth);
            d.z[first_row_ + k] = growth * dz;
            gap.add(weight(k), z(k), growth * weight(k), dz);
            rate = {max(rate.primal, -growth), max(rate.dual, 1 + growth)};
        });
        total = gap;
        return {1 / rate.primal, 1 / rate.dual};
    }

    // Turns `d.z` into the corrector's pull on z.
    void aim(Correction<Real> correction, Vector& g, Point<Real>& d) {
        const auto f = [&](int k) {
            Real& pull = d.z[first_row_ + k];
            pull = (kWeightBarrier * correction.mu / weight(k)) - (correction.weight * pull);
            return to_optimum(k) + pull;
        };
        eliminate(f, g);
    }

    Steps<Real> correct(const Vector& dy, Real most, Point<Real>& d) const {
        Steps<Real> rate{1 / most, 1 / most};
        each_price(dy, [&](int k, Real price) {
            const Real pull = d.z[first_row_ + k];
            const Real growth = (to_optimum(k) + pull - price) / (z(k) + (kLeastPivot * weight(k)));
            const Real dz = pull - (z(k) * (1 + growth));
            d.s[first_row_ + k] = growth * weight(k);
            d.z[first_row_ + k] = dz;
            rate = {max(rate.primal, -growth), max(rate.dual, -dz / z(k))};
        });
        return {1 / rate.primal, 1 / rate.dual};
    }

    // After a solve whose right side had `f`, which comes after that of the variables.
    Steps<Real> refine(const Vector& f, const Vector& dy, Real most, Point<Real>& d) const {
        Steps<Real> rate{1 / most, 1 / most};
        each_price(dy, [&](int k, Real price) {
            const Real change = inverse(k) * (f[first_column_ + k] - price);
            const Real ds = d.s[first_row_ + k] += change;
            const Real dz = d.z[first_row_ + k] -= z(k) / weight(k) * change;
            rate = {max(rate.primal, -ds / weight(k)), max(rate.dual, -dz / z(k))};
        });
        return {1 / rate.primal, 1 / rate.dual};
    }

private:
    Real weight(int k) const { return point_.s[first_row_ + k]; }
    Real z(int k) const { return point_.z[first_row_ + k]; }

    // The predictor's f.
    Real to_optimum(int k) const { return -dual_[first_column_ + k] - z(k); }

    template <class Visit> static void price(const Hull& hull, const Vector& y, Visit& visit) {
        std::array<Real, kMostEquations> own;  // NOLINT(*-member-init)
        for (int a = 0; a < length(hull.equations); ++a) own[a] = y[hull.equations[a]];
        for (int j = 0; j < hull.size; ++j) {
            Real sum{};
            for (int a = 0; a < length(hull.equations); ++a) sum += hull.row(a)[j] * own[a];
            visit(hull.first + j, sum);
        }
    }

    void add_terms(const Hull& hull, Vector& sums) const {
        for (int a = 0; a < length(hull.equations); ++a) sums[hull.equations[a]] += times_terms(hull, a);
    }

    Real times_terms(const Hull& hull, int a) const {
        const double* coefficients = hull.row(a);
        std::array<Real, 4> sums{};  // so that no product waits for the one before
        int j = 0;
        for (; j + 4 <= hull.size; j += 4) {
            for (int i = 0; i < 4; ++i) sums[i] += coefficients[j + i] * terms_[j + i];
        }
        for (; j < hull.size; ++j) sums[0] += coefficients[j] * terms_[j];
        return (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }

    const std::vector<Hull>& hulls_;
    const Point<Real>& point_;
    const Vector& dual_;
    int first_row_, first_column_;
    Vector terms_, inverses_;  // of the hull at hand
};

}  // namespace conic
