#include "factored.hpp"

#include <algorithm>
#include <map>
#include <stdexcept>

namespace conic {
namespace {

constexpr int kMostOthers = 24;  // in a row that is not long

void require(bool holds, const char* otherwise) {
    if (!holds) throw std::invalid_argument(otherwise);
}

Lists checked_lists(std::span<const int> starts, std::span<const int> items, int limit) {
    require(!starts.empty() && starts.front() == 0 && starts.back() == length(items) && std::ranges::is_sorted(starts),
            "a sparse matrix's rows do not fit its entries");
    require(std::ranges::all_of(items, [&](int item) { return 0 <= item && item < limit; }),
            "a sparse matrix has an entry outside its columns");
    return {.starts = {starts.begin(), starts.end()}, .items = {items.begin(), items.end()}};
}

std::vector<int> distinct(std::vector<int> nodes) {
    std::ranges::sort(nodes);
    nodes.erase(std::ranges::unique(nodes).begin(), nodes.end());
    return nodes;
}

int place_of(int node, std::span<const int> nodes) {
    return static_cast<int>(std::ranges::lower_bound(nodes, node) - nodes.begin());
}

}  // namespace

Factored::Factored(const FactoredInput& input)
    : offset(input.offset.begin(), input.offset.end()),
      equations(input.equations),
      first_cone(input.equations + input.inequalities),
      cone_starts{first_cone},
      order(input.order),
      others(input.others),
      forms(checked_lists(input.form_starts, input.form_rows, input.order)),
      left(input.left.begin(), input.left.end()),
      right(input.right.begin(), input.right.end()),
      metric(input.metric.begin(), input.metric.end()) {
    require(std::min({input.equations, input.inequalities, others}) >= 0 && order > 0, "a count is out of range");
    static_cast<Lists&>(matrix) = checked_lists(input.starts, input.columns, columns());
    matrix.values.assign(input.values.begin(), input.values.end());
    require(first_cone <= rows(), "the cones do not fit the matrix");
    for (int row = 0; row < first_cone; ++row) constraint_of.push_back(row);
    for (const int size : input.cone_sizes) {
        require(0 < size && size <= rows() - cone_starts.back(), "the cones do not fit the matrix");
        constraint_of.insert(constraint_of.end(), size, constraints());
        cone_starts.push_back(cone_starts.back() + size);
    }
    require(matrix.count() == rows() && cone_starts.back() == rows() && matrix.values.size() == matrix.items.size(),
            "the cones do not fit the matrix");
    require(left.size() == forms.items.size() && right.size() == left.size() && length(metric) == values(),
            "the forms do not fit each other");
    find_blocks();
}

void Factored::append_nodes(int row, std::vector<int>& nodes) const {
    for (const int column : matrix[row]) {
        if (column < values()) {
            nodes.insert(nodes.end(), forms[column].begin(), forms[column].end());
        } else {
            nodes.push_back(order + column - values());
        }
    }
}

void Factored::find_blocks() {
    struct Members {
        std::vector<int> rows, values;
    };
    std::map<std::vector<int>, Members> blocks;
    std::vector<int> nodes;
    for (int row = 0, end = 0; row < rows(); row = end) {
        end = row < first_cone ? row + 1 : cone_starts[constraint_of[row] - first_cone + 1];
        nodes.clear();
        for (int each = row; each < end; ++each) append_nodes(each, nodes);
        const std::vector<int> support = distinct(nodes);
        for (int each = row; each < end; ++each) {
            nodes.clear();
            append_nodes(each, nodes);
            for (const int node : nodes) row_places.items.push_back(place_of(node, support));
            row_places.close();
        }
        const int other_variables = length(support) - place_of(order, support);
        optional.push_back(length(support) > 1 && other_variables == 0);
        if (equations <= row && row < first_cone && other_variables > kMostOthers) {
            long_rows.push_back(row);
            pattern.equations.add(support);
        } else {
            std::vector<int>& members = blocks[support].rows;
            for (int each = row; each < end; ++each) members.push_back(each);
        }
    }
    for (int value = 0; value < values(); ++value) {
        const std::vector<int> support(forms[value].begin(), forms[value].end());
        require(support == distinct(support), "the rows of a form must rise");
        form_of.insert(form_of.end(), support.size(), value);
        blocks[support].values.push_back(value);
    }
    pattern.variables = order + others;
    for (const auto& [support, members] : blocks) {
        pattern.blocks.add(support);
        block_rows.add(members.rows);
        block_values.add(members.values);
    }
}

}  // namespace conic
