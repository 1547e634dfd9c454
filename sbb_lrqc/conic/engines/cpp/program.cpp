#include "program.hpp"

#include <algorithm>
#include <cmath>
#include <set>
#include <stdexcept>
#include <utility>

namespace conic {
namespace {

constexpr double kFixed = 1e-12;     // a variable with a narrower range is a constant
constexpr double kLargest = 1e100;   // so that no product of two numbers overflows
constexpr int kLargestCone = 20000;  // rows or variables, so that its dense matrices can be indexed

void require(bool holds, const char* message) {
    if (!holds) throw std::invalid_argument(message);
}

bool finite(std::span<const double> values) {
    return std::ranges::all_of(values, [](double value) { return std::abs(value) < kLargest; });
}

void check_cones(const Input& input) {
    std::int64_t rows = 0;
    for (const Run& run : input.runs) {
        require(run.size >= 1 && run.count >= 0, "a cone's size or count is out of range");
        require(run.kind > Kind::kNonnegative || run.size == 1, "a linear cone must have one row");
        const auto order = std::llround(std::sqrt(run.size));
        require(run.kind != Kind::kHermitian || order * order == run.size, "a Hermitian cone's size must be a square");
        rows += std::int64_t{run.size} * run.count;
        require(rows <= length(input.offset), "the cones have more rows than the program");
    }
    require(rows == length(input.offset), "the cones have fewer rows than the program");
}

void check(const Input& input) {
    const auto columns = input.lower.size();
    require(
        input.upper.size() == columns && input.imposes_lower.size() == columns && input.imposes_upper.size() == columns,
        "the bounds differ in length");
    require(input.starts.size() == input.offset.size() + 1 && input.columns.size() == input.values.size() &&
                input.starts.front() == 0 && input.starts.back() == length(input.values) &&
                std::ranges::is_sorted(input.starts),
            "the matrix does not fit its shape");
    for (int row = 0; row < length(input.offset); ++row) {
        int previous = -1;
        for (int e = input.starts[row]; e < input.starts[row + 1]; previous = input.columns[e++]) {
            require(previous < input.columns[e] && input.columns[e] < length(input.lower),
                    "a row's columns must rise, and lie within the matrix");
        }
    }
    require(finite(input.values) && finite(input.offset) && finite(input.lower) && finite(input.upper),
            "the program holds a number that is not finite");
    check_cones(input);
}

// Calls visit(first row, size) for each cone of one kind.
template <class Visit> void each_cone(const Input& input, Kind kind, Visit visit) {
    int row = 0;
    for (const Run& run : input.runs) {
        for (int i = 0; run.kind == kind && i < run.count; ++i) visit(row + (i * run.size), run.size);
        row += run.size * run.count;
    }
}

Sparse columns_of(const Input& input) {
    Sparse rows;
    rows.starts.assign(input.starts.begin(), input.starts.end());
    rows.items.assign(input.columns.begin(), input.columns.end());
    rows.values.assign(input.values.begin(), input.values.end());
    return rows.transposed(length(input.lower));
}

}  // namespace

Program::Program(const Input& input) : given_rows(length(input.offset)) {
    check(input);
    const Sparse by_columns = columns_of(input);
    find_hulls(input, by_columns);
    choose_variables(input);
    const auto is_long = [&](int row) { return input.starts[row + 1] - input.starts[row] > kLongRow; };

    each_cone(input, Kind::kZero, [&](int row, int) {
        if (add_linear(input, row, Kind::kZero)) matrix.close();
    });
    each_cone(input, Kind::kNonnegative, [&](int row, int) {
        if (is_long(row) && add_linear(input, row, Kind::kNonnegative)) add_slack();
    });
    equations = rows();
    each_cone(input, Kind::kSecondOrder,
              [&](int row, int size) { second_order.push_back(add_cone(input, row, size)); });
    each_cone(input, Kind::kHermitian, [&](int row, int size) { hermitian.push_back(add_cone(input, row, size)); });
    first_inequality = rows();
    each_cone(input, Kind::kNonnegative, [&](int row, int) {
        if (!is_long(row) && add_linear(input, row, Kind::kNonnegative)) matrix.close();
    });
    first_bound = rows();
    add_bounds(input);

    transposed = matrix.transposed(variables());
    for (int row = 0; row < equations; ++row) pattern.equations.add(matrix[row]);
    for (int row = first_inequality; row < rows(); ++row) pattern.blocks.add(matrix[row]);
    add_weights(input, by_columns);
}

// A hull is a run of such columns with the same first equation. Until `add_weights`, it has the caller's numbers.
void Program::find_hulls(const Input& input, const Sparse& by_columns) {
    std::vector<bool> is_equation(given_rows);
    each_cone(input, Kind::kZero, [&](int row, int) { is_equation[row] = true; });
    const auto may_be_weight = [&](int column) {
        const bool one_sided = input.imposes_lower[column] && !input.imposes_upper[column];
        const bool from_zero = input.lower[column] == 0 && input.upper[column] > kFixed;
        const auto rows = by_columns[column];
        return one_sided && from_zero && !rows.empty() &&
               std::ranges::all_of(rows, [&](int i) { return is_equation[i]; });
    };
    is_weight_.resize(input.lower.size());
    for (int first = 0, end = 0; first < length(is_weight_); first = std::max(end, first + 1)) {
        std::set<int> rows;
        for (end = first; end < length(is_weight_) && may_be_weight(end); ++end) {
            if (by_columns[end].front() != by_columns[first].front()) break;
            rows.insert(by_columns[end].begin(), by_columns[end].end());
        }
        // With fewer weights than equations, some of those would have no pivot.
        if (rows.empty() || length(rows) > std::min(end - first, kMostEquations)) continue;
        hulls.push_back(
            {.first = first, .size = end - first, .equations = {rows.begin(), rows.end()}, .coefficients = {}});
        std::fill(is_weight_.begin() + first, is_weight_.begin() + end, true);
    }
}

void Program::choose_variables(const Input& input) {
    std::vector<bool> used(input.lower.size());
    for (const int column : input.columns) used[column] = true;
    for (int column = 0; column < length(input.lower); ++column) {
        const double low = input.lower[column];
        const double high = input.upper[column];
        const bool centred = (input.imposes_lower[column] && input.imposes_upper[column]) || high - low < 1;
        origin.push_back(centred && !is_weight_[column] ? (low + high) / 2 : std::clamp(0.0, low, high));
        const bool free = used[column] && high - low > kFixed && !is_weight_[column];
        variable_.push_back(free ? pattern.variables++ : -1);
        if (!free) continue;
        given_column.push_back(column);
        lower.push_back(low - origin.back());
        upper.push_back(high - origin.back());
    }
}

// Appends the caller's row, and leaves it open.
void Program::add_row(const Input& input, int row) {
    double at_origin = input.offset[row];
    for (int e = input.starts[row]; e < input.starts[row + 1]; ++e) {
        const int column = input.columns[e];
        at_origin += input.values[e] * origin[column];
        if (variable_[column] >= 0) matrix.push(variable_[column], input.values[e]);
    }
    offset.push_back(at_origin);
    given_row.push_back(row);
    row_scale.push_back(1.0);
}

// Opens a linear row of unit length, and says so. A row without variables has no interior, and is left out if it holds.
bool Program::add_linear(const Input& input, int row, Kind kind) {
    add_row(input, row);
    const std::span<double> entries = std::span(matrix.values).subspan(matrix.starts.back());
    const double miss = kind == Kind::kZero ? std::abs(offset.back()) : -offset.back();
    double square = dot(entries.data(), entries.data(), length(entries));
    bool constant = entries.empty();
    for (int e = input.starts[row]; e < input.starts[row + 1]; ++e) {
        if (!is_weight_[input.columns[e]]) continue;
        square += input.values[e] * input.values[e];
        constant = false;
    }
    if (constant && miss < kFixed) {
        offset.pop_back();
        given_row.pop_back();
        row_scale.pop_back();
        return false;
    }
    const double norm = std::sqrt(square);
    row_scale.back() = 1 / (norm > 0 ? norm : std::max(std::abs(offset.back()), kFixed));
    for (double& entry : entries) entry *= row_scale.back();
    offset.back() *= row_scale.back();
    return true;
}

// Turns the open inequality into an equation, with a new variable for its slack.
void Program::add_slack() {
    double most = offset.back();
    for (int e = matrix.starts.back(); e < length(matrix.items); ++e) {
        most += std::max(matrix.values[e] * lower[matrix.items[e]], matrix.values[e] * upper[matrix.items[e]]);
    }
    matrix.push(pattern.variables++, -1.0);
    given_column.push_back(-1);
    matrix.close();
    const double start = std::max(offset.back(), 0.0);
    offset.back() -= start;
    lower.push_back(-start);
    upper.push_back(std::max(most, 0.0) - start);
}

Cone Program::add_cone(const Input& input, int row, int size) {
    const int first = rows();
    for (int r = row; r < row + size; ++r) {
        add_row(input, r);
        matrix.close();
    }
    std::vector<int> columns(matrix.items.begin() + matrix.starts[first], matrix.items.end());
    std::ranges::sort(columns);
    columns.erase(std::ranges::unique(columns).begin(), columns.end());
    if (std::max(size, length(columns)) > kLargestCone) throw std::length_error("a cone is too large to factor");
    pattern.blocks.add(columns);

    const Cone cone{.row = first, .size = size, .first_column = cone_columns.count(), .columns = length(columns)};
    std::vector<int> next(matrix.starts.begin() + first, matrix.starts.end());  // each row's columns rise
    for (const int column : columns) {
        for (int r = 0; r < size; ++r) {
            if (next[r] < matrix.starts[first + r + 1] && matrix.items[next[r]] == column) {
                cone_columns.push(r, matrix.values[next[r]++]);
            }
        }
        cone_columns.close();
    }
    return cone;
}

void Program::add_bounds(const Input& input) {
    for (int j = 0; j < variables(); ++j) {
        const bool slack = given_column[j] < 0;
        const bool below = slack || input.imposes_lower[given_column[j]];
        const bool above = !slack && input.imposes_upper[given_column[j]];
        const auto add = [&](double sign, double bound) {
            matrix.push(j, sign);
            matrix.close();
            offset.push_back(-sign * bound);
        };
        if (below) add(1.0, lower[j]);
        if (above) add(-1.0, upper[j]);
    }
}

void Program::add_weights(const Input& input, const Sparse& by_columns) {
    first_weight = rows();
    std::vector<int> equation_of(given_rows);
    for (int row = 0; row < equations; ++row) equation_of[given_row[row]] = row;
    for (Hull& hull : hulls) {
        const int first_column = std::exchange(hull.first, weights());
        hull.coefficients.resize(hull.equations.size() * hull.size);
        for (int j = 0; j < hull.size; ++j) {
            const int column = first_column + j;
            for (int e = by_columns.starts[column]; e < by_columns.starts[column + 1]; ++e) {
                const int row = by_columns.items[e];
                const auto a = std::ranges::find(hull.equations, row) - hull.equations.begin();
                hull.coefficients[(a * hull.size) + j] = by_columns.values[e] * row_scale[equation_of[row]];
            }
            given_column.push_back(column);
            lower.push_back(0.0);
            upper.push_back(input.upper[column]);
            offset.push_back(0.0);
        }
        for (int& equation : hull.equations) {
            equation = equation_of[equation];
            pattern.blocks.items.push_back(variables() + equation);
        }
        pattern.blocks.close();
    }
}

}  // namespace conic
