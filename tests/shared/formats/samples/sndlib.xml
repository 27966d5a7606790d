<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
  <meta><unit>GBITPERSEC</unit></meta>
  <networkStructure>
    <nodes coordinatesType="geographical">
      <node id="Oslo"><coordinates><x>10.75</x><y>59.91</y></coordinates></node>
      <node id="Bergen"><coordinates><x>5.32</x><y>60.39</y></coordinates></node>
      <node id="Tromsø" />
    </nodes>
    <links>
      <link id="north">
        <source>Oslo</source><target>Tromsø</target><routingCost>4.0</routingCost>
        <preInstalledModule><capacity>2.5</capacity><cost>0.0</cost></preInstalledModule>
      </link>
      <link id="west"><source>Oslo</source><target>Bergen</target></link>
    </links>
  </networkStructure>
  <demands>
    <demand id="fish">
      <source>Tromsø</source><target>Bergen</target>
      <demandValue> 0.25 </demandValue><maxPathLength>3</maxPathLength>
    </demand>
    <demand id="mail"><source>Oslo</source><target>Bergen</target><demandValue>1</demandValue></demand>
  </demands>
</network>
