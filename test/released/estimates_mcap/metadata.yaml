rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 75000000
  files:
  - duration:
      nanoseconds: 75000000
    message_count: 23
    path: estimates_mcap.mcap
    starting_time:
      nanoseconds_since_epoch: 0
  message_count: 23
  relative_file_paths:
  - estimates_mcap.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 0
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 4
    topic_metadata:
      name: /estimator/arm/strain
      offered_qos_profiles: ''
      serialization_format: cdr
      type: cmrse_ros/msg/StrainArray
      type_description_hash: 
        RIHS01_c58595030f22249fe9c3126294dce76e5b9a79240e4cb07ffac49817536c2e70
  - message_count: 4
    topic_metadata:
      name: /estimator/tool/pose
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseWithCovarianceStamped
      type_description_hash: 
        RIHS01_26432f9803e43727d3c8f668d1fdb3c630f548af631e2f4e31382371bfea3b6e
  - message_count: 4
    topic_metadata:
      name: /estimator/arm/tip
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseWithCovarianceStamped
      type_description_hash: 
        RIHS01_26432f9803e43727d3c8f668d1fdb3c630f548af631e2f4e31382371bfea3b6e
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
