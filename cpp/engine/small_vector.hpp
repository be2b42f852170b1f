// A vector of plain values that needs the heap only when it outgrows `kInline` of them. Setting up
// a pass takes a dozen short lists, and on a few rows allocating them would cost more than the
// sums.
#pragma once

#include <algorithm>
#include <memory>
#include <type_traits>

#include "engine/types.hpp"

namespace hetfast {

template <class T, Index kInline = 32>
class SmallVector {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  SmallVector() {}
  explicit SmallVector(Index size) { resize(size); }
  SmallVector(const SmallVector&) = delete;
  SmallVector& operator=(const SmallVector&) = delete;

  // New values are not initialised.
  void resize(Index size) {
    if (size > capacity_) grow(size);
    size_ = size;
  }
  void push_back(T value) {
    if (size_ == capacity_) grow(2 * capacity_);
    data_[size_++] = value;
  }
  void clear() { size_ = 0; }

  Index size() const { return size_; }
  bool empty() const { return size_ == 0; }
  T* data() { return data_; }
  const T* data() const { return data_; }
  T* begin() { return data_; }
  const T* begin() const { return data_; }
  T* end() { return data_ + size_; }
  const T* end() const { return data_ + size_; }
  T& operator[](Index position) { return data_[position]; }
  const T& operator[](Index position) const { return data_[position]; }
  T& back() { return data_[size_ - 1]; }

 private:
  void grow(Index capacity) {
    std::unique_ptr<T[]> larger(new T[capacity]);
    std::copy_n(data_, size_, larger.get());
    heap_ = std::move(larger);
    data_ = heap_.get();
    capacity_ = capacity;
  }

  T* data_ = inline_;
  Index size_ = 0, capacity_ = kInline;
  std::unique_ptr<T[]> heap_;
  T inline_[kInline];
};

}  // namespace hetfast
