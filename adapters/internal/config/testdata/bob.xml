<?xml version="1.0" encoding="UTF-8"?>
<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" xmlns:p="urn:ietf:params:xml:ns:common-policy"
    XUI-URI="urn:uuid:not-the-id" user-profile-index="0">
  <Common index="token">
    <MCPTTUserID><uri-entry>sip:bob@mcptt.example.org</uri-entry></MCPTTUserID>
    <PrivateCall>
      <PrivateCallList>
        <PrivateCallURI><uri-entry>sip:jörg@mcptt.example.org</uri-entry></PrivateCallURI>
        <PrivateCallURI><uri-entry>alice@mcptt.example.org</uri-entry><display-name xml:lang=""/></PrivateCallURI>
      </PrivateCallList>
      <EmergencyCall><MCPTTPrivateRecipient>
        <entry entry-info="UsePreConfigured"><uri-entry>sip:dispatch@mcptt.example.org</uri-entry></entry>
      </MCPTTPrivateRecipient></EmergencyCall>
    </PrivateCall>
    <MissionCriticalOrganization>Harbour Rescue</MissionCriticalOrganization>
  </Common>
  <OnNetwork index="0">
    <PrivateEmergencyAlert><entry entry-info="LocallyDetermined"><uri-entry>sip:dispatch@mcptt.example.org</uri-entry></entry></PrivateEmergencyAlert>
    <anyExt>
      <IncomingPrivateCallList><PrivateCallURI><uri-entry>tel:+1-202-555-0102</uri-entry></PrivateCallURI></IncomingPrivateCallList>
      <call-forwarding-on>true</call-forwarding-on><call-forwarding-condition>no-answer</call-forwarding-condition>
      <call-forwarding-no-answer-timeout>PT1M30S</call-forwarding-no-answer-timeout>
      <call-forwarding-target>sip:alice@mcptt.example.org</call-forwarding-target>
    </anyExt>
  </OnNetwork>
  <p:ruleset>
    <p:rule id="one"><p:actions><allow-private-call> 1 </allow-private-call><allow-force-auto-answer>false</allow-force-auto-answer></p:actions></p:rule>
    <p:rule id="two"><p:actions>
      <allow-private-call>false</allow-private-call>
      <anyExt>
        <allow-private-call-participation>true</allow-private-call-participation><allow-call-forwarding>true</allow-call-forwarding>
        <allow-call-fwd-manual-any>true</allow-call-fwd-manual-any><allow-time-travel>true</allow-time-travel>
      </anyExt>
    </p:actions></p:rule>
  </p:ruleset>
</mcptt-user-profile>
