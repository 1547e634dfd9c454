// Lists of indices, and sparse matrices by rows.
#pragma once

#include <numeric>
#include <span>
#include <vector>

#include "lanes.hpp"

namespace conic {

// Lists of integers, stored end to end.
struct Lists {
    std::vector<int> starts{0};
    std::vector<int> items;

    [[nodiscard]] int count() const { return length(starts) - 1; }
    std::span<const int> operator[](int list) const {
        return {items.data() + starts[list], items.data() + starts[list + 1]};
    }
    void close() { starts.push_back(length(items)); }
    void add(std::span<const int> list) {
        items.insert(items.end(), list.begin(), list.end());
        close();
    }
    bool operator==(const Lists&) const = default;
};

struct Sparse : Lists {
    std::vector<double> values;

    void push(int column, double value) {
        items.push_back(column);
        values.push_back(value);
    }

    template <class Real> Real times(int row, const Real* x) const {
        Real sum{};
        for (int e = starts[row]; e < starts[row + 1]; ++e) sum += values[e] * x[items[e]];
        return sum;
    }

    [[nodiscard]] Sparse transposed(int columns) const {
        Sparse result;
        result.starts.assign(columns + 1, 0);
        result.items.resize(items.size());
        result.values.resize(items.size());
        for (const int column : items) ++result.starts[column + 1];
        std::partial_sum(result.starts.begin(), result.starts.end(), result.starts.begin());
        std::vector<int> next = result.starts;
        for (int row = 0; row < count(); ++row) {
            for (int e = starts[row]; e < starts[row + 1]; ++e) {
                const int place = next[items[e]]++;
                result.items[place] = row;
                result.values[place] = values[e];
            }
        }
        return result;
    }

    bool operator==(const Sparse&) const = default;
};

}  // namespace conic
