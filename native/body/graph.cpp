#include "body/graph.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

namespace {

std::size_t index_count(const Instruction& each) {
    return each.operation == Operation::LINEAR ? each.width : std::size_t(each.count) * each.width;
}

std::size_t weight_count(const Instruction& each) {
    return each.operation == Operation::LINEAR ? std::size_t(each.count) * each.width : 0;
}

// Of any instruction but LINEAR.
void apply(const Instruction& instruction, const float* registers, const std::uint16_t* indices, float* out) {
    const auto map = [&](auto function) {
        for (int k = 0; k < instruction.count; ++k) out[k] = function(registers[indices[k]]);
    };
    const auto fold = [&](auto function) {
        for (int k = 0; k < instruction.count; ++k) {
            float result = registers[*indices++];
            for (int operand = 1; operand < instruction.width; ++operand)
                result = function(result, registers[*indices++]);
            out[k] = result;
        }
    };
    switch (instruction.operation) {
        case Operation::ADD: return fold([](float a, float b) { return a + b; });
        case Operation::SUB: return fold([](float a, float b) { return a - b; });
        case Operation::MUL: return fold([](float a, float b) { return a * b; });
        case Operation::DIV: return fold([](float a, float b) { return a / b; });
        case Operation::MAX: return fold([](float a, float b) { return std::max(a, b); });
        case Operation::MIN: return fold([](float a, float b) { return std::min(a, b); });
        case Operation::EXP: return map([](float a) { return std::exp(a); });
        case Operation::SQRT: return map([](float a) { return std::sqrt(a); });
        case Operation::TANH: return map([](float a) { return 2 / (1 + std::exp(-2 * a)) - 1; });
        case Operation::SIGMOID: return map([](float a) { return 1 / (1 + std::exp(-a)); });
        default: throw std::invalid_argument("the graph has an unknown operation");
    }
}

}  // namespace

Graph::Graph(std::size_t input_count, const std::vector<float>& constants, std::vector<Instruction> instructions,
             std::vector<std::uint16_t> indices, std::vector<std::int16_t> weights)
    : input_count_(input_count),
      first_result_(input_count + constants.size()),
      instructions_(std::move(instructions)),
      indices_(std::move(indices)),
      weights_(std::move(weights)) {
    std::size_t registers = first_result_, indices_read = 0, weights_read = 0;
    for (const Instruction& each : instructions_) {
        if (each.count < 1 || each.width < 1) throw std::invalid_argument("the graph has an empty instruction");
        registers += each.count;
        indices_read += index_count(each);
        weights_read += weight_count(each);
    }
    const bool are_registers =
        std::all_of(indices_.begin(), indices_.end(), [&](auto each) { return each < registers; });
    if (!are_registers || indices_read > indices_.size() || weights_read != weights_.size())
        throw std::invalid_argument("the graph's parts do not fit together");
    registers_.resize(registers);
    std::copy(constants.begin(), constants.end(), registers_.begin() + input_count);
}

std::vector<float> Graph::run(const std::vector<float>& inputs) {
    if (inputs.size() != input_count_) throw std::invalid_argument("the graph was exported for other inputs");
    std::copy(inputs.begin(), inputs.end(), registers_.begin());
    const std::uint16_t* indices = indices_.data();
    const std::int16_t* weights = weights_.data();
    float* out = registers_.data() + first_result_;
    for (const Instruction& each : instructions_) {
        if (each.operation == Operation::LINEAR)
            linear(each, indices, weights, out);
        else
            apply(each, registers_.data(), indices, out);
        indices += index_count(each);
        weights += weight_count(each);
        out += each.count;
    }
    std::vector<float> outputs(indices_.data() + indices_.size() - indices);
    for (float& output : outputs) output = registers_[*indices++];
    return outputs;
}

// In 16-bit integers, which every compiler vectorises. The inputs are scaled so that no sum can overflow.
void Graph::linear(const Instruction& instruction, const std::uint16_t* indices, const std::int16_t* weights,
                   float* out) {
    const int width = instruction.width;
    const int limit = std::min(std::numeric_limits<std::int32_t>::max() / MAX_WEIGHT / width - 1, 32766);
    float largest = 1e-9f;
    for (int k = 0; k < width; ++k) largest = std::max(largest, std::abs(registers_[indices[k]]));
    const float step = largest / limit;
    rounded_.resize(width);
    for (int k = 0; k < width; ++k) rounded_[k] = std::int16_t(std::lrint(registers_[indices[k]] / step));
    const std::int16_t* inputs = rounded_.data();
    for (int row = 0; row < instruction.count; ++row, weights += width) {
        std::int32_t sum = 0;
        for (int k = 0; k < width; ++k) sum += inputs[k] * weights[k];
        out[row] = step * sum;
    }
}
