// A function of a tile that can be sent to the process that holds the rows. Its code is there
// already, registered under the name of its type, so only its numbers travel.
#pragma once

#include <map>
#include <new>
#include <typeinfo>

#include "engine/archive.hpp"

namespace hetfast {

// Marks a lambda that captures nothing but 8-byte numbers, by value, so that its bytes can travel.
template <class Function>
struct ByValue {
  static_assert(std::is_trivially_copyable_v<Function>);
  template <class... Arguments>
  void operator()(Arguments&&... arguments) const {
    function(std::forward<Arguments>(arguments)...);
  }
  Function function;
};

template <class Function>
ByValue<Function> by_value(Function function) {
  return {function};
}

// Like std::function. It can travel if it is made from by_value(...), or from a class with
// `fields`.
template <class... Arguments>
class Portable {
 public:
  Portable() = default;
  template <class Function>
  Portable(Function function) : held_(std::make_shared<Holder<Function>>(std::move(function))) {}

  void operator()(Arguments... arguments) const { held_->call(arguments...); }
  explicit operator bool() const { return held_ != nullptr; }

  template <class Function>
  bool holds() const {
    return dynamic_cast<const Holder<Function>*>(held_.get()) != nullptr;
  }

  void fields(Writer& writer) const { held_->save(writer); }
  void fields(Reader& reader) {
    const auto found = loaders().find(reader.next<std::string>());
    require(found != loaders().end() && found->second, "this build lacks a kernel that was sent");
    *this = found->second(reader);
  }

 private:
  using Load = Portable (*)(Reader&);

  // A name that two types share is kept without a loader, so that neither stands in for the other.
  static std::map<std::string, Load>& loaders() {
    static std::map<std::string, Load> by_name;
    return by_name;
  }
  static bool enrol(const char* name, Load load) {
    const auto [entry, is_new] = loaders().emplace(name, load);
    if (!is_new) entry->second = nullptr;
    return true;
  }

  template <class Function, class = void>
  struct Travel {
    static void save(const Function&, Writer&) { throw NeedsRowsError(); }
  };

  template <class Function>
  struct Travel<Function, decltype(std::declval<Function&>().fields(std::declval<Writer&>()))> {
    static void save(const Function& function, Writer& writer) {
      if (kEnrolled) writer(std::string(typeid(Function).name()), function);
    }
    static Portable load(Reader& reader) { return reader.next<Function>(); }
    static inline const bool kEnrolled = enrol(typeid(Function).name(), load);
  };

  template <class Function>
  struct Travel<ByValue<Function>, void> {
    static void save(const ByValue<Function>& function, Writer& writer) {
      if (kEnrolled) writer(std::string(typeid(Function).name()), sizeof function);
      // One without numbers is a single unset byte, which would make equal requests differ.
      if constexpr (sizeof function == 1)
        writer.write_bytes("", 1);
      else
        writer.write_bytes(&function, sizeof function);
    }
    static Portable load(Reader& reader) {
      alignas(ByValue<Function>) char bytes[sizeof(ByValue<Function>)];
      require(reader.next<std::size_t>() == sizeof bytes, "a kernel differs between two builds");
      reader.read_bytes(bytes, sizeof bytes);
      return *std::launder(reinterpret_cast<ByValue<Function>*>(bytes));
    }
    static inline const bool kEnrolled = enrol(typeid(Function).name(), load);
  };

  struct Held {
    virtual ~Held() = default;
    virtual void call(Arguments... arguments) const = 0;
    virtual void save(Writer& writer) const = 0;
  };

  template <class Function>
  struct Holder final : Held {
    explicit Holder(Function given) : function(std::move(given)) {}
    void call(Arguments... arguments) const override { function(arguments...); }
    void save(Writer& writer) const override { Travel<Function>::save(function, writer); }
    Function function;
  };

  std::shared_ptr<const Held> held_;
};

}  // namespace hetfast
