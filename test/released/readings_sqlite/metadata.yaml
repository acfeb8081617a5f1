rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 75000000
  files:
  - duration:
      nanoseconds: 75000000
    message_count: 24
    path: readings_sqlite.db3
    starting_time:
      nanoseconds_since_epoch: 0
  message_count: 24
  relative_file_paths:
  - readings_sqlite.db3
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 0
  storage_identifier: sqlite3
  topics_with_message_count:
  - message_count: 4
    topic_metadata:
      name: /sensors/coil
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseStamped
      type_description_hash: 
        RIHS01_10f3786d7d40fd2b54367835614bff85d4ad3b5dab62bf8bca0cc232d73b4cd8
  - message_count: 4
    topic_metadata:
      name: /sensors/thin_coil
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseStamped
      type_description_hash: 
        RIHS01_10f3786d7d40fd2b54367835614bff85d4ad3b5dab62bf8bca0cc232d73b4cd8
  - message_count: 4
    topic_metadata:
      name: /sensors/marker
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PointStamped
      type_description_hash: 
        RIHS01_4c0296af86e01e562e9e0405d138a01537247580076c58ea38d7923ac1045897
  - message_count: 4
    topic_metadata:
      name: /sensors/gauges
      offered_qos_profiles: ''
      serialization_format: cdr
      type: cmrse_ros/msg/StrainArray
      type_description_hash: 
        RIHS01_c58595030f22249fe9c3126294dce76e5b9a79240e4cb07ffac49817536c2e70
  - message_count: 4
    topic_metadata:
      name: /sensors/fibre
      offered_qos_profiles: ''
      serialization_format: cdr
      type: cmrse_ros/msg/FbgStrain
      type_description_hash: 
        RIHS01_427365e37fac4e3f4073114691e3a56bb6ca98361693d725f447d394848da294
  - message_count: 4
    topic_metadata:
      name: /truth/true_tool
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseStamped
      type_description_hash: 
        RIHS01_10f3786d7d40fd2b54367835614bff85d4ad3b5dab62bf8bca0cc232d73b4cd8
  version: 8
