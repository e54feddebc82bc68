# A Yamcs instance for `loopsat station --ccsds-port 5872`. Put it in etc/, and list "loopsat" under `instances` in
# yamcs.yaml. Make its dictionary from any live recording of the scenario: loopsat export flight.db --out mdb/loopsat.xml
services:
  - class: org.yamcs.archive.XtceTmRecorder
  - class: org.yamcs.ProcessorCreatorService
    args: {name: realtime, type: realtime}

dataLinks:
  - name: loopsat
    class: org.yamcs.tctm.TcpTmDataLink
    stream: tm_realtime
    host: 127.0.0.1
    port: 5872
    packetInputStreamClassName: org.yamcs.tctm.CcsdsPacketInputStream
    packetInputStreamArgs: {maxPacketLength: 65542}
    packetPreprocessorClassName: org.yamcs.tctm.GenericPacketPreprocessor
    packetPreprocessorArgs:
      timestampOffset: -1 # a packet has mission time, so Yamcs stamps it as it arrives
      seqCountOffset: 0 # the APID and the sequence count together
      errorDetection: {type: CRC-16-CCIIT}

mdb:
  - type: xtce
    args: {file: mdb/loopsat.xml}

streamConfig:
  tm:
    - {name: tm_realtime, processor: realtime}
    - {name: tm_dump}
