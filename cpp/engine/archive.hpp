// Numbers as bytes, for another process of the same build. A class takes part by listing its
// members: template <class Archive> void fields(Archive& archive) { archive(a, b); }
#pragma once

#include <cstring>
#include <memory>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "engine/large_arrays.hpp"

namespace hetfast {

class Writer {
 public:
  template <class... Values>
  void operator()(const Values&... values) {
    (write(values), ...);
  }
  void write_bytes(const void* from, std::size_t count) {
    if (count) bytes.append(static_cast<const char*>(from), count);
  }

  std::string bytes;

 private:
  template <class Value>
  void write(const Value& value) {
    if constexpr (std::is_arithmetic_v<Value>) {
      write_bytes(&value, sizeof value);
    } else {
      const_cast<Value&>(value).fields(*this);
    }
  }
  template <class Value>
  void write(const std::vector<Value>& values) {
    write(values.size());
    if constexpr (std::is_arithmetic_v<Value>) {
      write_bytes(values.data(), values.size() * sizeof(Value));
    } else {
      for (const Value& value : values) write(value);
    }
  }
  template <int kColumns>
  void write(const Eigen::Matrix<double, Eigen::Dynamic, kColumns>& matrix) {
    (*this)(matrix.rows(), matrix.cols());
    write_bytes(matrix.data(), matrix.size() * sizeof(double));
  }
  void write(const std::shared_ptr<const Matrix>& matrix) { write(*matrix); }
  void write(const std::string& text) {
    write(text.size());
    write_bytes(text.data(), text.size());
  }
};

class Reader {
 public:
  explicit Reader(std::string_view bytes) : rest_(bytes) {}

  template <class... Values>
  void operator()(Values&... values) {
    (read(values), ...);
  }
  template <class Value>
  Value next() {
    Value value{};
    read(value);
    return value;
  }
  void read_bytes(void* to, std::size_t count) {
    require_room(count, 1);
    if (count) std::memcpy(to, rest_.data(), count);
    rest_.remove_prefix(count);
  }

 private:
  void require_room(std::size_t count, std::size_t each) const {
    require(each == 0 || count <= rest_.size() / each, "a message between processes was cut short");
  }
  std::size_t read_count(std::size_t each) {
    const auto count = next<std::size_t>();
    require_room(count, each);
    return count;
  }

  template <class Value>
  void read(Value& value) {
    if constexpr (std::is_arithmetic_v<Value>) {
      read_bytes(&value, sizeof value);
    } else {
      value.fields(*this);
    }
  }
  template <class Value>
  void read(std::vector<Value>& values) {
    values.resize(read_count(1));
    if constexpr (std::is_arithmetic_v<Value>) {
      read_bytes(values.data(), values.size() * sizeof(Value));
    } else {
      for (Value& value : values) read(value);
    }
  }
  template <int kColumns>
  void read(Eigen::Matrix<double, Eigen::Dynamic, kColumns>& matrix) {
    const auto rows = next<Index>();
    matrix.resize(rows, static_cast<Index>(read_count(rows * sizeof(double))));
    prefer_huge_pages(matrix.data(), matrix.size() * sizeof(double));
    read_bytes(matrix.data(), matrix.size() * sizeof(double));
  }
  void read(std::shared_ptr<const Matrix>& matrix) {
    matrix = std::make_shared<Matrix>(next<Matrix>());
  }
  void read(std::string& text) {
    text.resize(read_count(1));
    read_bytes(text.data(), text.size());
  }

  std::string_view rest_;
};

}  // namespace hetfast
