// Runs a network that tools/training/body/lowering.py has exported. It knows nothing of the body model.
//
// ONNX Runtime would spend longer on the bookkeeping of the model's many small operators than the solver has in all.
// Here every shape is resolved beforehand: all numbers lie in one array of registers, and each instruction reads
// those that its indices name, and appends its results.
#pragma once

#include <cstdint>
#include <vector>

enum class Operation : std::int32_t { ADD, SUB, MUL, DIV, MAX, MIN, EXP, SQRT, TANH, SIGMOID, LINEAR };

// It has `count` results, each of which reads `width` indices. LINEAR reads `width` indices once, and for each
// result a row of weights.
struct Instruction {
    Operation operation;
    std::int32_t count, width;
};

class Graph {
public:
    static constexpr int MAX_WEIGHT = 2047;

    // The registers start with the inputs, and then the constants. The indices that are left over name the outputs.
    Graph(std::size_t input_count, const std::vector<float>& constants, std::vector<Instruction> instructions,
          std::vector<std::uint16_t> indices, std::vector<std::int16_t> weights);

    // One thread at a time.
    std::vector<float> run(const std::vector<float>& inputs);

private:
    void linear(const Instruction& instruction, const std::uint16_t* indices, const std::int16_t* weights, float* out);

    std::size_t input_count_, first_result_;
    std::vector<float> registers_;
    std::vector<Instruction> instructions_;
    std::vector<std::uint16_t> indices_;
    std::vector<std::int16_t> weights_, rounded_;
};
