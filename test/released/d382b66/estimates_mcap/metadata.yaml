rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 75000000
  files:
  - duration:
      nanoseconds: 75000000
    message_count: 43
    path: estimates_mcap.mcap
    starting_time:
      nanoseconds_since_epoch: 0
  message_count: 43
  relative_file_paths:
  - estimates_mcap.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 0
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 4
    topic_metadata:
      name: /estimator/left/strain
      offered_qos_profiles: ''
      serialization_format: cdr
      type: cmrse_ros/msg/StrainArray
      type_description_hash: 
        RIHS01_c58595030f22249fe9c3126294dce76e5b9a79240e4cb07ffac49817536c2e70
  - message_count: 4
    topic_metadata:
      name: /estimator/right/strain
      offered_qos_profiles: ''
      serialization_format: cdr
      type: cmrse_ros/msg/StrainArray
      type_description_hash: 
        RIHS01_c58595030f22249fe9c3126294dce76e5b9a79240e4cb07ffac49817536c2e70
  - message_count: 4
    topic_metadata:
      name: /estimator/platform/pose
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseWithCovarianceStamped
      type_description_hash: 
        RIHS01_26432f9803e43727d3c8f668d1fdb3c630f548af631e2f4e31382371bfea3b6e
  - message_count: 4
    topic_metadata:
      name: /estimator/left/tip
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseWithCovarianceStamped
      type_description_hash: 
        RIHS01_26432f9803e43727d3c8f668d1fdb3c630f548af631e2f4e31382371bfea3b6e
  - message_count: 4
    topic_metadata:
      name: /estimator/right/tip
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseWithCovarianceStamped
      type_description_hash: 
        RIHS01_26432f9803e43727d3c8f668d1fdb3c630f548af631e2f4e31382371bfea3b6e
  - message_count: 4
    topic_metadata:
      name: /estimator/contact/wrench
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/WrenchStamped
      type_description_hash: 
        RIHS01_8dc3deaf06b2ab281f9f9a742a8961c328ca7cec16e3fd6586d3a5c83fa78f77
  - message_count: 4
    topic_metadata:
      name: /estimator/contact/wrench_covariance
      offered_qos_profiles: ''
      serialization_format: cdr
      type: std_msgs/msg/Float64MultiArray
      type_description_hash: 
        RIHS01_1025ddc6b9552d191f89ef1a8d2f60f3d373e28b283d8891ddcc974e8c55397f
  - message_count: 4
    topic_metadata:
      name: /estimator/contact/significant
      offered_qos_profiles: ''
      serialization_format: cdr
      type: std_msgs/msg/Bool
      type_description_hash: 
        RIHS01_feb91e995ff9ebd09c0cb3d2aed18b11077585839fb5db80193b62d74528f6c9
  - message_count: 4
    topic_metadata:
      name: /estimator/state
      offered_qos_profiles: ''
      serialization_format: cdr
      type: cmrse_ros/msg/SystemState
      type_description_hash: 
        RIHS01_8f9ff38503295f74a94368c1c8ee51b6bdd798b4bc7176b16c46cd6b78644137
  - message_count: 4
    topic_metadata:
      name: /tf
      offered_qos_profiles: ''
      serialization_format: cdr
      type: tf2_msgs/msg/TFMessage
      type_description_hash: 
        RIHS01_e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087
  - message_count: 1
    topic_metadata:
      name: /estimator/markers
      offered_qos_profiles: ''
      serialization_format: cdr
      type: visualization_msgs/msg/MarkerArray
      type_description_hash: 
        RIHS01_86cb8800b6fb05b5eff1abd7a56f62a5641d3ae9a1c29e78e67e704f1d067dcf
  - message_count: 1
    topic_metadata:
      name: /estimator/backbone
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/PointCloud2
      type_description_hash: 
        RIHS01_9198cabf7da3796ae6fe19c4cb3bdd3525492988c70522628af5daa124bae2b5
  - message_count: 1
    topic_metadata:
      name: /diagnostics
      offered_qos_profiles: ''
      serialization_format: cdr
      type: diagnostic_msgs/msg/DiagnosticArray
      type_description_hash: 
        RIHS01_5a8a36efb05fb25070fa0fb3810290c0e6cd4862b54a8fb975a1ee8dc55a333e
  version: 8
