<?xml version="1.0" encoding="UTF-8"?>
<!-- A crane with every kind of joint: größer als gedacht. -->
<robot name="grúa">
  <material name="yellow">
    <color rgba="1 0.8 0 1"/>
  </material>
  <link name="base">
    <visual>
      <origin xyz="0 0 0.05"/>
      <geometry><box size="0.4 0.4 0.1"/></geometry>
      <material name="yellow"/>
    </visual>
  </link>
  <link name="mast"/>
  <link name="flèche"/>
  <link name="trolley"/>
  <link name="weight"/>
  <link name="hook"/>
  <joint name="slew" type="continuous">
    <parent link="base"/>
    <child link="mast"/>
    <axis xyz="0 0 1"/>
  </joint>
  <joint name="luff" type="revolute">
    <origin xyz="0 0 2" rpy="0 0 0"/>
    <parent link="mast"/>
    <child link="flèche"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-0.5" upper="1.6" velocity="0.5" effort="900"/>
  </joint>
  <joint name="reach" type="prismatic">
    <parent link="flèche"/>
    <child link="trolley"/>
    <limit lower="1" upper="3" velocity="0.25" effort="400"/>
  </joint>
  <joint name="rope" type="fixed">
    <origin xyz="0 0 -0.5"/>
    <parent link="trolley"/>
    <child link="hook"/>
  </joint>
  <joint name="balance" type="prismatic">
    <parent link="flèche"/>
    <child link="weight"/>
    <limit lower="-2" upper="0" velocity="0.25" effort="400"/>
    <mimic joint="reach" multiplier="-0.5" offset="-0.25"/>
  </joint>
</robot>
