// Approximate minimum fill on a quotient graph (Amestoy, Davis and Duff; Rothberg and Eisenstat), with one more rule.
//
// There is no pivoting later, so a node with a zero on the diagonal must wait until a neighbour has gone that fills it
// and no other: an equation waits for a variable, and a variable in no cone for an equation. AMD has no such rule.
#include "ordering.hpp"

#include <algorithm>
#include <functional>
#include <queue>
#include <utility>

namespace conic {
namespace {

constexpr double kNotReady = 1e30;
constexpr int kDense = 200;  // variables, from which an equation goes last

struct Node {
    std::vector<int> members;   // itself and the nodes that it stands for; empty once it has gone
    std::vector<int> elements;  // the cliques that it lies in
    int awaited = 0;            // neighbours that must go first, unless one is matched to it before that
    bool dense = false;         // coupled to so much that it goes last, and is never scored
    double score = 0;
    int seen = -1;
};

struct Element {
    std::vector<int> nodes;  // empty once a larger element holds them all
    int size = 0;            // counting every member
    int outside = 0;         // of these, how many the newest element lacks
    int seen = -1;
};

class Graph {
public:
    explicit Graph(const Pattern& pattern);
    std::vector<Front> eliminate_all();

private:
    void eliminate_separable(const std::vector<bool>& coupled);
    void eliminate(int pivot);
    void add_element(std::span<const int> nodes);
    void add_front(Front front);
    void measure_overlaps(const std::vector<int>& nodes);
    void merge_twins(const std::vector<int>& nodes);
    void rescore(int node, int degree, int clique);
    [[nodiscard]] int weight(int node) const { return length(nodes_[node].members); }

    std::vector<Node> nodes_;
    std::vector<Element> elements_;
    std::vector<std::vector<int>> across_;  // a variable's equations, and an equation's variables
    std::vector<Front> fronts_;
    std::priority_queue<std::pair<double, int>, std::vector<std::pair<double, int>>, std::greater<>> queue_;
    int remaining_ = 0;
};

Graph::Graph(const Pattern& pattern)
    : nodes_(pattern.variables + pattern.equations.count()), across_(nodes_.size()), remaining_(length(nodes_)) {
    for (int i = 0; i < length(nodes_); ++i) nodes_[i].members = {i};
    for (int row = 0; row < pattern.equations.count(); ++row) {
        const int equation = pattern.variables + row;
        across_[equation].assign(pattern.equations[row].begin(), pattern.equations[row].end());
        for (const int variable : across_[equation]) across_[variable].push_back(equation);
        nodes_[equation].dense = length(across_[equation]) > kDense;
    }
    for (int i = 0; i < length(nodes_); ++i) nodes_[i].awaited = length(across_[i]);
    std::vector<bool> coupled(nodes_.size());
    for (int block = 0; block < pattern.blocks.count(); ++block) {
        const auto variables = pattern.blocks[block];
        for (const int variable : variables) nodes_[variable].awaited = 0;
        if (variables.size() < 2 || (block > 0 && std::ranges::equal(variables, pattern.blocks[block - 1]))) continue;
        for (const int variable : variables) coupled[variable] = true;
        add_element(variables);
    }
    coupled.resize(pattern.variables);
    eliminate_separable(coupled);
    for (int variable = 0; variable < pattern.variables; ++variable) {
        if (weight(variable) == 0) continue;
        for (const int equation : across_[variable]) add_element(std::array{variable, equation});
    }
}

// Variables that only bounds and a few equations hold go first, in groups with the same equations. All that remains
// of a group is one small dense block on those equations.
void Graph::eliminate_separable(const std::vector<bool>& coupled) {
    const auto separable = [&](int j) {
        return !coupled[j] && nodes_[j].awaited <= 0 && length(across_[j]) <= kMostEquations;
    };
    for (int first = 0; first < length(coupled); ++first) {
        if (weight(first) == 0 || !separable(first)) continue;
        Front front{.pivots = {}, .rest = across_[first], .independent = true};
        for (int j = first; j < length(coupled) && separable(j); ++j) {
            if (std::ranges::includes(across_[j], front.rest)) front.rest = across_[j];
            if (!std::ranges::includes(front.rest, across_[j])) break;
            front.pivots.push_back(j);
            nodes_[j].members.clear();
        }
        add_element(front.rest);
        add_front(std::move(front));
    }
}

std::vector<Front> Graph::eliminate_all() {
    Front last;
    for (int i = 0; i < length(nodes_); ++i) {
        if (nodes_[i].dense) last.pivots.push_back(i);
        if (nodes_[i].dense || weight(i) == 0) continue;
        int degree = 0;
        int clique = 0;
        const int stamp = -2 - i;
        for (const int e : nodes_[i].elements) {
            clique = std::max(clique, elements_[e].size - 1);
            for (const int other : elements_[e].nodes)
                degree += std::exchange(nodes_[other].seen, stamp) != stamp ? 1 : 0;
        }
        rescore(i, std::max(degree - 1, 0), clique);
    }
    while (!queue_.empty()) {
        const auto [score, pivot] = queue_.top();
        queue_.pop();
        if (weight(pivot) > 0 && score == nodes_[pivot].score) eliminate(pivot);
    }
    if (!last.pivots.empty()) fronts_.push_back(std::move(last));
    return std::move(fronts_);
}

void Graph::eliminate(int pivot) {
    const int newest = length(elements_);
    Front front{.pivots = std::exchange(nodes_[pivot].members, {}), .rest = {}};
    std::vector<int> neighbours;
    for (const int e : nodes_[pivot].elements) {
        for (const int node : std::exchange(elements_[e].nodes, {})) {
            if (weight(node) == 0 || std::exchange(nodes_[node].seen, newest) == newest) continue;
            neighbours.push_back(node);
            front.rest.insert(front.rest.end(), nodes_[node].members.begin(), nodes_[node].members.end());
        }
    }
    add_front(std::move(front));
    measure_overlaps(neighbours);
    add_element(neighbours);
    merge_twins(neighbours);
    for (const int node : neighbours) {
        if (weight(node) == 0 || nodes_[node].dense) continue;
        const int clique = elements_[newest].size - weight(node);
        int degree = clique;
        int largest = clique;
        for (const int e : nodes_[node].elements) {
            degree += elements_[e].outside;
            largest = std::max(largest, elements_[e].size - weight(node));
        }
        rescore(node, std::min(degree, remaining_ - weight(node)), largest);
    }
}

void Graph::add_element(std::span<const int> nodes) {
    Element element{.nodes = {nodes.begin(), nodes.end()}};
    for (const int node : nodes) {
        element.size += weight(node);
        if (!nodes_[node].dense) nodes_[node].elements.push_back(length(elements_));
    }
    elements_.push_back(std::move(element));
}

void Graph::add_front(Front front) {
    std::ranges::sort(front.pivots);  // variables before equations
    for (const int pivot : front.pivots) {
        int match = -1;
        for (const int other : across_[pivot]) {
            const int awaited = --nodes_[other].awaited;
            if (awaited > 0 && (match < 0 || awaited < nodes_[match].awaited)) match = other;
        }
        if (match >= 0) nodes_[match].awaited = 0;
    }
    remaining_ -= length(front.pivots);
    fronts_.push_back(std::move(front));
}

// Counts what each element of these nodes has outside them, and drops the elements that have nothing.
void Graph::measure_overlaps(const std::vector<int>& nodes) {
    const int stamp = length(elements_);
    for (const int node : nodes) {
        for (const int e : nodes_[node].elements) {
            Element& element = elements_[e];
            if (std::exchange(element.seen, stamp) != stamp) element.outside = element.size;
            element.outside -= weight(node);
        }
    }
    for (const int node : nodes) {
        std::erase_if(nodes_[node].elements,
                      [&](int e) { return elements_[e].nodes.empty() || elements_[e].outside == 0; });
    }
}

// Nodes that lie in the same elements stay alike for ever, so one can stand for all.
void Graph::merge_twins(const std::vector<int>& nodes) {
    std::vector<std::pair<std::int64_t, int>> keyed;
    for (const int node : nodes) {
        const auto& elements = nodes_[node].elements;
        if (nodes_[node].dense || nodes_[node].awaited > 0) continue;
        keyed.emplace_back(std::accumulate(elements.begin(), elements.end(), std::int64_t{0}), node);
    }
    std::ranges::sort(keyed);
    for (int i = 1, first = 0; i < length(keyed); ++i) {
        Node& kept = nodes_[keyed[first].second];
        Node& twin = nodes_[keyed[i].second];
        if (keyed[i].first != keyed[first].first || twin.elements != kept.elements) {
            first = i;
            continue;
        }
        kept.members.insert(kept.members.end(), twin.members.begin(), twin.members.end());
        twin.members.clear();
    }
}

// Twice the fill, if `clique` of the node's `degree` neighbours are coupled already.
void Graph::rescore(int node, int degree, int clique) {
    const double fill = static_cast<double>(degree - clique) * (degree + clique);
    nodes_[node].score = nodes_[node].awaited > 0 ? kNotReady * (1 + fill) : fill;
    queue_.emplace(nodes_[node].score, node);
}

}  // namespace

std::vector<Front> order(const Pattern& pattern) { return Graph(pattern).eliminate_all(); }

}  // namespace conic
