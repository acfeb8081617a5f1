// Straightens a rod, as ../controller.py does: commands a rate against its mean curvature,
// and zero while the estimate is old or uncertain. docs/ros.md says how to build it.

#include <chrono>
#include <memory>

#include <cmrse_ros/msg/strain_array.hpp>
#include <geometry_msgs/msg/vector3.hpp>
#include <rclcpp/rclcpp.hpp>

using cmrse_ros::msg::StrainArray;
using geometry_msgs::msg::Vector3;

constexpr double kGain = 0.5;          // 1/s
constexpr double kLargestSigma = 5.0;  // 1/m
constexpr std::chrono::milliseconds kOldest{100};
constexpr size_t kStrains = 6, kRy = 4, kRz = 5;  // of each node

class Controller : public rclcpp::Node
{
public:
  Controller()
  : Node("controller")
  {
    command_ = create_publisher<Vector3>("curvature_rate", 1);
    strain_ = create_subscription<StrainArray>(
      "estimator/left/strain", 1, [this](StrainArray::ConstSharedPtr message) {
        latest_ = message;
        command_->publish(rate());
      });
    // The estimator goes quiet when it cannot be trusted.
    watchdog_ = create_wall_timer(kOldest, [this] {command_->publish(rate());});
  }

private:
  Vector3 rate() const
  {
    Vector3 rate;
    if (!latest_ || now() - latest_->header.stamp > kOldest) {
      return rate;
    }
    const auto & strain = latest_->strain, & sigma = latest_->sigma;
    const size_t nodes = strain.size() / kStrains;
    for (size_t at = 0; at < nodes * kStrains; at += kStrains) {
      if (!(sigma.at(at + kRy) < kLargestSigma && sigma.at(at + kRz) < kLargestSigma)) {
        return Vector3();
      }
      rate.y -= kGain * strain[at + kRy] / nodes;
      rate.z -= kGain * strain[at + kRz] / nodes;
    }
    return rate;
  }

  StrainArray::ConstSharedPtr latest_;
  rclcpp::Publisher<Vector3>::SharedPtr command_;
  rclcpp::Subscription<StrainArray>::SharedPtr strain_;
  rclcpp::TimerBase::SharedPtr watchdog_;
};

int main(int argc, char ** argv)
{
  rclcpp::init(argc, argv);
  rclcpp::spin(std::make_shared<Controller>());
  rclcpp::shutdown();
}
